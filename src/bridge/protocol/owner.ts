import type { MessagePort } from "node:worker_threads";
import type { Failure } from "../failure.js";

/** The events of every owner of sockets, such as a server or a `Udp`. */
export interface OwnerEvents {
  /** `byPeer` marks an error that is the peer's fault, which is not printed to standard error. */
  failed(failure: Failure, byPeer: boolean): void;
  /** The owner's last event. */
  closed(): void;
}

export interface OwnerCommands {
  /** Stops listening at once. The returned port closes when the last connection has ended. */
  close(deadlineMs: number): MessagePort;
}
