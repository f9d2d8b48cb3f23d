import type { MessageSettings } from "../../shared/options/websocket.js";
import type { Failure } from "../failure.js";
import type { GaugeId } from "../gauge.js";
import type { ConnectSettings } from "./connect.js";
import type { StreamCommands, StreamEvents } from "./stream.js";

export interface DialSettings extends MessageSettings, ConnectSettings {
  readonly url: string;
  readonly protocols: string[];
  readonly headers: Record<string, string>;
}

/** Sent to `ROOT`, to open a client's WebSocket. */
export interface DialCommands {
  dialWebSocket(id: number, settings: DialSettings, gauge: GaugeId): void;
}

/** A `write` of a string is a text message, and one of bytes a binary one. */
export interface WebSocketCommands extends Omit<StreamCommands, "writeFile"> {
  /** As `end`, with what to tell the peer. */
  endWith(code: number, reason: string): void;
}

export interface WebSocketEvents extends Omit<StreamEvents, "peerEnded" | "disconnected"> {
  /** For a client: the server has accepted. */
  opened(protocol: string, host: string, port: number): void;
  failed(failure: Failure, byPeer: boolean): void;
  /** The socket's last event. */
  disconnectedWith(code: number, reason: string): void;
}
