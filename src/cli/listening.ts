// What `serve` and `relay` share: reading a port, printing an address, and running until a signal.
import type { EventPump, Webserver } from "../index.js";
import { usageError } from "./command.js";

export function readPort(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65535) return Number(text);
  throw usageError(`A port must be a number from 0 to 65535; got ${JSON.stringify(text)}.`);
}

export function announce(scheme: string, address: string | undefined, port: number): void {
  const host = address?.includes(":") ? `[${address}]` : (address ?? "0.0.0.0");
  console.log(`Listening on ${scheme}://${host}:${port}/`);
}

/** Serves until Ctrl-C or SIGTERM, then lets open requests end. A second signal ends it at once. */
export function runUntilSignal(pump: EventPump, server: Pick<Webserver, "close">): Promise<void> {
  const stop = (): void => {
    process.off("SIGINT", stop).off("SIGTERM", stop);
    void server.close({ deadlineMs: 2000 }).then(() => {
      pump.postEventLoopExit();
    });
  };
  process.on("SIGINT", stop).on("SIGTERM", stop);
  return pump.startEventLoop();
}
