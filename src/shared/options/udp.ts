import { MiB } from "../../util/bytes.js";
import { RATE_OPTIONS } from "./rates.js";
import { flag, limit, type OptionTable } from "./table.js";

/** Options of a `Udp`. For the queues, each datagram counts as its size plus 128 bytes. */
export interface UdpOptions {
  /** Allows sending to broadcast addresses. Default: false. */
  broadcast?: boolean;
  /** While this much waits to be sent, `send` drops its datagram. Default: 16 MiB. */
  maxQueuedBytes?: number;
  /**
   * While this much of one sender's waits for a tick, its further datagrams are dropped. All
   * senders together may have twice as much waiting. Default: 4 MiB.
   */
  maxUnreadBytes?: number;
  /**
   * How many datagrams each host and port may send in a second. A burst may be twice as many, and
   * the rest are dropped. Default: `Infinity`.
   */
  maxMessagesPerSecond?: number;
  /** Like `maxMessagesPerSecond`, but counts the datagrams' own bytes. Default: `Infinity`. */
  maxBytesPerSecond?: number;
}

export const UDP_OPTIONS = {
  broadcast: flag(false),
  maxQueuedBytes: limit(16 * MiB),
  maxUnreadBytes: limit(4 * MiB),
  ...RATE_OPTIONS,
} satisfies OptionTable<UdpOptions>;
