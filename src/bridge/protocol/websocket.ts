import type { MessageSettings } from "../../shared/options/websocket.js";
import type { Failure } from "../failure.js";
import type { GaugeId } from "../gauge.js";
import type { ConnectSettings } from "./connect.js";
import type { StreamCommands, StreamEvents } from "./stream.js";

/** A new WebSocket's id and gauges. */
export type SocketIds = [id: number, queued: GaugeId, roundTrip: GaugeId];

/** While the application reads `rttMs`, it has the round trip measured this often. */
export const ROUND_TRIP_AGE_MS = 1000;

/** The gauge holds microseconds, and 0 before the first pong. */
export function encodeRoundTrip(rttMs: number): number {
  return Math.min(Math.ceil(rttMs * 1000) || 1, 2 ** 31);
}

export function decodeRoundTrip(value: number): number | undefined {
  return value === 0 ? undefined : value / 1000;
}

export interface ResumeSettings {
  /** With 0 the socket speaks the subprotocol, as its client asks, but a drop ends it. */
  readonly resumeMs: number;
  /** How many of the request's handlers only led to further guards, as a rewrite does. */
  readonly leadingHandlers: number;
}

export interface DialSettings extends MessageSettings, ConnectSettings {
  readonly url: string;
  readonly protocols: string[];
  readonly headers: Record<string, string>;
  readonly resume: boolean;
}

/** Sent to `ROOT`, to open a client's WebSocket. */
export interface DialCommands {
  dialWebSocket(ids: SocketIds, settings: DialSettings): void;
}

/** A `write` of a string is a text message, and one of bytes a binary one. */
export interface WebSocketCommands extends Omit<StreamCommands, "writeFile"> {
  /** Unlike a `write`, it is not counted in the gauge. */
  writeLatest(data: string | Buffer, key?: string): void;
  measureRoundTrip(): void;
  /** As `end`, with what to tell the peer. */
  endWith(code: number, reason: string): void;
}

/** For a socket that resumes, after its end. */
export interface ResumeCommands {
  /** Returns what was written after the end. The gauge is 0 if there is nothing. */
  takeLateMessages(): (string | Buffer)[];
  /** The socket's last command. */
  forget(): void;
}

export interface WebSocketEvents extends Omit<StreamEvents, "peerEnded" | "disconnected"> {
  /** For a client: the server has accepted. */
  opened(protocol: string, host: string, port: number): void;
  dropped(): void;
  resumed(host: string, port: number): void;
  failed(failure: Failure, byPeer: boolean): void;
  /** The socket's last event. One that resumes gives `unacknowledged`. */
  disconnectedWith(code: number, reason: string, unacknowledged?: (string | Buffer)[]): void;
}
