import type { Failure } from "../failure.js";
import type { ConnectSettings } from "./connect.js";
import type { OwnerEvents } from "./owner.js";
import type { StreamCommands, StreamEvents } from "./stream.js";

export interface TcpCommands extends StreamCommands {
  /** Closes the sending side after what is queued, and goes on reading. */
  endWriting(): void;
}

export interface TcpEvents extends StreamEvents {
  /** The answer to `endWriting`, once the system has taken everything. */
  writingEnded(): void;
}

export interface Destination extends ConnectSettings {
  readonly host: string;
  readonly port: number;
  readonly secure: boolean;
}

/**
 * A client has no server, so its connection gets `failed` itself. The first event is `connected` or
 * `connectFailed`.
 */
export interface ClientEvents extends TcpEvents, Pick<OwnerEvents, "failed"> {
  connected(host: string, port: number): void;
  connectFailed(failure: Failure): void;
}
