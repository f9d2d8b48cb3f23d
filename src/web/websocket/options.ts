import type { MessageSettings, WebSocketSettings } from "../../bridge/protocol/websocket.js";
import { QUEUE_DEFAULTS, type QueueOptions } from "../../net/write-queue.js";
import { readOrigins } from "../../shared/http/origin.js";
import { NO_RATES } from "../../shared/network/rate-budget.js";
import { MiB } from "../../util/bytes.js";
import { checkOptions, readLimits } from "../../util/checks.js";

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

/** A webserver's WebSockets. The queue options default to the webserver's own. */
export interface WebSocketOptions extends WebSocketLimits {
  /** Other origins that may connect, such as `"https://app.example"` or `"file://"`, or `"*"` for all. */
  origins?: readonly string[] | "*";
}

export const WEB_SOCKET_LIMITS: MessageSettings = {
  ...QUEUE_DEFAULTS,
  ...NO_RATES,
  maxMessageBytes: 16 * MiB,
  pingIntervalMs: 25_000,
  pingTimeoutMs: 30_000,
};

export function readWebSocketSettings(
  options: WebSocketOptions = {},
  inherited: QueueOptions,
): WebSocketSettings {
  checkOptions("webSocket", options, [...Object.keys(WEB_SOCKET_LIMITS), "origins"]);
  const defaults = { ...WEB_SOCKET_LIMITS, ...readLimits(inherited, QUEUE_DEFAULTS) };
  const origins = options.origins ?? [];
  return {
    ...readLimits(options, defaults),
    origins: origins === "*" ? origins : readOrigins("webSocket.origins", origins),
  };
}
