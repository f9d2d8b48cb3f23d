import { KiB, MiB } from "../../util/bytes.js";
import { limit, type OptionTable, type SettingsOf } from "./table.js";

/** Limits on what waits to be sent to one peer. */
export interface QueueOptions {
  /**
   * Once this many bytes are `queued`, `write` returns false, and `onDrain` runs later. Default:
   * 256 KiB.
   */
  highWaterBytes?: number;
  /** With more than this `queued`, the next write disconnects the peer. Default: 32 MiB. */
  maxQueuedBytes?: number;
}

export const QUEUE_OPTIONS = {
  highWaterBytes: limit(256 * KiB),
  maxQueuedBytes: limit(32 * MiB),
} satisfies OptionTable<QueueOptions>;

export type QueueSettings = SettingsOf<typeof QUEUE_OPTIONS>;
