import type { EventPump } from "../index.js";

/** Wraps the handling of an event that has to wait, so that its hooks see the time of its arrival. */
export function keepEventTime(pump: EventPump, handle: () => void): () => void {
  const time = pump.eventTime;
  // eslint-disable-next-line local/no-hidden-members -- an application can keep the time in a variable
  return () => pump.withEventTime(time, handle);
}
