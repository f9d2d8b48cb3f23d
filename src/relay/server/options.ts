import type { TlsOptions } from "../../index.js";
import { readOptions } from "../shared.js";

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

export type Settings = Readonly<Required<RelayServerOptions>>;

const DEFAULTS: Settings = {
  welcome: "Welcome",
  channelListing: true,
  discovery: false,
  allowedCharacters: /[^]/u,
  maxMessageBytes: 2 ** 20,
  maxMessagesPerSecond: 2000,
  maxBytesPerSecond: 4 * 2 ** 20,
  maxClientsPerAddress: 100,
  maxChannelsPerClient: 100,
  maxQueuedBytes: 8 * 2 ** 20,
  pingIntervalMs: 5000,
  inactivityTimeoutMs: 600_000,
  decisionTimeoutMs: 30_000,
  minVersion: "TLSv1.2",
  handshakeTimeoutMs: 10_000,
};

export function readSettings(options: RelayServerOptions): Settings {
  return readOptions("RelayServer", options, DEFAULTS);
}
