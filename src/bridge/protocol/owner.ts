import type { MessagePort } from "node:worker_threads";
import type { Failure } from "../failure.js";

/** What every owner of sockets is told. */
export interface OwnerEvents {
  /** `byPeer` marks what a peer brought on itself, which is not worth a line on standard error. */
  failed(failure: Failure, byPeer: boolean): void;
  /** The owner's last event. */
  closed(): void;
}

export interface OwnerCommands {
  /** Stops listening at once. The returned port closes when the last connection has ended. */
  close(deadlineMs: number): MessagePort;
}
