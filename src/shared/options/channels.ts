import { MiB } from "../../util/bytes.js";
import { limit, type OptionTable, type SettingsOf } from "./table.js";

/** Limits on a channel's history. The newest message is always kept. */
export interface ChannelOptions {
  /** The most messages. Default: 1000. */
  historySize?: number;
  /** The most bytes of JSON. Default: 4 MiB. */
  historyBytes?: number;
}

export const HISTORY_OPTIONS = {
  historySize: limit(1000),
  historyBytes: limit(4 * MiB),
} satisfies OptionTable<ChannelOptions>;

export type HistoryLimits = SettingsOf<typeof HISTORY_OPTIONS>;

/** Options for all of a webserver's channels. */
export interface ChannelsOptions extends ChannelOptions {
  /** How long a subscriber waits for a message before it is sent an empty page. Default: 25,000. */
  pollTimeoutMs?: number;
  /** A channel with no subscriber and no publish for this long is freed. Default: 1 hour. */
  unusedTimeoutMs?: number;
  /** The largest message, as JSON; a larger one throws. Default: 1 MiB. */
  maxMessageBytes?: number;
  /**
   * The most channels in this process. Beyond it, unused ones are freed early. Default: 100,000.
   */
  maxChannels?: number;
  /**
   * The memory for all histories. Beyond it, channels without subscribers are freed, and then old
   * messages are dropped. Default: 256 MiB.
   */
  maxTotalBytes?: number;
}

export const CHANNELS_OPTIONS = {
  ...HISTORY_OPTIONS,
  pollTimeoutMs: limit(25_000),
  unusedTimeoutMs: limit(3_600_000),
  maxMessageBytes: limit(MiB),
  maxChannels: limit(100_000),
  maxTotalBytes: limit(256 * MiB),
} satisfies OptionTable<ChannelsOptions>;

export type ChannelSettings = SettingsOf<typeof CHANNELS_OPTIONS>;
