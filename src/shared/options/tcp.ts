import { readFraming, type FramingOptions } from "./framing.js";
import { QUEUE_OPTIONS, type QueueOptions } from "./queue.js";
import { RATE_OPTIONS, type Rates } from "./rates.js";
import { limit, optional, type OptionTable, type SettingsOf } from "./table.js";

/** Options of a `Client`, and of each connection of a `Server`. `Infinity` turns a limit off. */
export interface ClientOptions extends QueueOptions {
  /** A connection with no traffic either way for this long is dropped. Default: `Infinity`. */
  idleTimeoutMs?: number;
  /**
   * A connection whose peer sends nothing for this long is dropped, whatever is sent to it.
   * Default: `Infinity`.
   */
  receiveTimeoutMs?: number;
  /**
   * After `client.close()`, a peer that reads nothing or stays open for this long is disconnected.
   * Default: 30,000.
   */
  closeTimeoutMs?: number;
  /** Makes each write one message, and gives `onData` whole ones. Default: none. */
  framing?: FramingOptions | FramingOptions["type"] | undefined;
}

export const CLIENT_OPTIONS = {
  ...QUEUE_OPTIONS,
  idleTimeoutMs: limit(Infinity),
  receiveTimeoutMs: limit(Infinity),
  closeTimeoutMs: limit(30_000),
  framing: optional(readFraming),
} satisfies OptionTable<ClientOptions>;

/** Limits on a `Server` and its clients. `Infinity` turns one off. */
export interface ServerLimits extends ClientOptions {
  /** The most connections at once. Further ones are refused. Default: 65,536. */
  maxConnections?: number;
  /**
   * How many messages each client may send in a second. A burst may be twice as many, and a client
   * that sends more is dropped. Without `framing`, each piece for `onData` is one. Default:
   * `Infinity`.
   */
  maxMessagesPerSecond?: number;
  /** Like `maxMessagesPerSecond`, but counts the messages' bytes. Default: `Infinity`. */
  maxBytesPerSecond?: number;
}

export const SERVER_OPTIONS = {
  maxConnections: limit(65_536),
  ...RATE_OPTIONS,
  ...CLIENT_OPTIONS,
} satisfies OptionTable<ServerLimits>;

/** Only a server's connections have limits on their rates. */
export type TcpSettings = SettingsOf<typeof CLIENT_OPTIONS> & Partial<Rates>;
