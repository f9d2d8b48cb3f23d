import { isRegExp } from "node:util/types";
import type { TlsOptions } from "../../index.js";
import {
  flag,
  limit,
  text,
  type OptionTable,
  type SettingsOf,
} from "../../shared/options/table.js";
import { TLS_OPTIONS } from "../../shared/options/tls.js";
import { MiB } from "../../util/bytes.js";
import { invalidArgument } from "../../util/errors.js";

/** Options of a `RelayServer`. `Infinity` lifts a limit. A client that goes over one is dropped. */
export interface RelayServerOptions extends TlsOptions {
  /** The text that a client gets as it is accepted. */
  welcome?: string;
  /** Whether clients may list the channels. Default: true. */
  channelListing?: boolean;
  /** Answers UDP queries that look for servers. Leave it off on the internet. Default: false. */
  discovery?: boolean;
  /** What each character of a name must match, such as `/[\p{L}\p{N} ]/u`. Default: any. */
  allowedCharacters?: RegExp;
  /** The largest message. Default: 1 MiB. */
  maxMessageBytes?: number;
  /**
   * How many messages each client may send in a second. A burst may be twice as many. Blasts are
   * counted separately, and excess blasts are only discarded. Default: 2000.
   */
  maxMessagesPerSecond?: number;
  /** Like `maxMessagesPerSecond`, but counts the messages' bytes. Default: 4 MiB. */
  maxBytesPerSecond?: number;
  /** Connections from one IPv4 address, or one IPv6 /64. Default: 100. */
  maxClientsPerAddress?: number;
  /** How many channels a client may be in. Further joins are denied. Default: 100. */
  maxChannelsPerClient?: number;
  /** How much may be queued for a client that reads slowly. Default: 8 MiB. */
  maxQueuedBytes?: number;
  /**
   * A client that is silent for this long is pinged. If it stays silent for the same time again, it
   * is dropped. Default: 5000.
   */
  pingIntervalMs?: number;
  /** A client that sends nobody a message for this long is kicked. Default: 10 minutes. */
  inactivityTimeoutMs?: number;
  /** A request that a hook has held for this long is denied. Default: 30,000. */
  decisionTimeoutMs?: number;
}

export const RELAY_OPTIONS = {
  welcome: text("Welcome"),
  channelListing: flag(true),
  discovery: flag(false),
  allowedCharacters: (pattern = /[^]/u, what) => {
    if (isRegExp(pattern)) return pattern;
    throw invalidArgument(what, "a RegExp", pattern);
  },
  maxMessageBytes: limit(MiB),
  maxMessagesPerSecond: limit(2000),
  maxBytesPerSecond: limit(4 * MiB),
  maxClientsPerAddress: limit(100),
  maxChannelsPerClient: limit(100),
  maxQueuedBytes: limit(8 * MiB),
  pingIntervalMs: limit(5000),
  inactivityTimeoutMs: limit(600_000),
  decisionTimeoutMs: limit(30_000),
  ...TLS_OPTIONS,
} satisfies OptionTable<RelayServerOptions>;

export type Settings = SettingsOf<typeof RELAY_OPTIONS>;
