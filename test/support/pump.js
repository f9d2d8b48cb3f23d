import { EventPump } from "lacewing-ts";
import { afterTest } from "./cleanup.js";

export const LOOPBACK = { localPort: 0, localAddress: "127.0.0.1" };

/** A pump in the test's own process. */
export function createPump(options) {
  const pump = new EventPump(options);
  afterTest(() => pump.close({ deadlineMs: 0 }));
  return pump;
}

/** What `work` throws. */
export function thrownBy(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error(`Did not throw: ${work}`);
}
