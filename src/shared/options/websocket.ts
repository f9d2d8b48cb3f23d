import { MiB } from "../../util/bytes.js";
import { readOrigins } from "../http/origin.js";
import { QUEUE_OPTIONS, type QueueOptions } from "./queue.js";
import { RATE_OPTIONS } from "./rates.js";
import { integer, limit, type OptionTable, type SettingsOf } from "./table.js";

/** Limits of a WebSocket, on either side. `Infinity` lifts one. */
export interface WebSocketLimits extends QueueOptions {
  /** The largest message accepted; a larger one closes the socket with 1009. Default: 16 MiB. */
  maxMessageBytes?: number;
  /**
   * How many messages and pings the peer may send in a second. A burst may be twice as many, and
   * more closes the socket with 1008. Default: `Infinity`.
   */
  maxMessagesPerSecond?: number;
  /** Like `maxMessagesPerSecond`, but counts the messages' bytes. Default: `Infinity`. */
  maxBytesPerSecond?: number;
  /** How often to ping the peer. Default: 25,000, which is below most proxies' idle time-outs. */
  pingIntervalMs?: number;
  /** A peer is disconnected after `pingIntervalMs` plus this much silence. Default: 30,000. */
  pingTimeoutMs?: number;
}

export const WEB_SOCKET_LIMITS = {
  ...QUEUE_OPTIONS,
  ...RATE_OPTIONS,
  maxMessageBytes: limit(16 * MiB),
  pingIntervalMs: limit(25_000),
  pingTimeoutMs: limit(30_000),
} satisfies OptionTable<WebSocketLimits>;

export type MessageSettings = SettingsOf<typeof WEB_SOCKET_LIMITS>;

/** A webserver's WebSockets. The queue options default to the webserver's own. */
export interface WebSocketOptions extends WebSocketLimits {
  /**
   * Other origins that may connect, such as `"https://app.example"` or `"file://"`, or `"*"` for
   * all.
   */
  origins?: readonly string[] | "*";
  /** A socket that resumes counts as dropped after this much silence, at both ends. Default: 4000. */
  dropTimeoutMs?: number;
  /**
   * The most that is kept for all dropped sockets together. Beyond it, the one that keeps the most
   * is ended. Default: 256 MiB.
   */
  maxAbsentBytes?: number;
}

export const WEB_SOCKET_OPTIONS = {
  ...WEB_SOCKET_LIMITS,
  origins: (origins) =>
    origins === "*" ? origins : readOrigins("webSocket.origins", origins ?? []),
  dropTimeoutMs: integer(4000, 1, 2 ** 31 - 1),
  maxAbsentBytes: limit(256 * MiB),
} satisfies OptionTable<WebSocketOptions>;

export type WebSocketSettings = SettingsOf<typeof WEB_SOCKET_OPTIONS>;
