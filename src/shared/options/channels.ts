import { MiB } from "../../util/bytes.js";
import { flag, limit, type OptionTable, type SettingsOf } from "./table.js";

/** Limits on a channel's history. The newest message is always kept. */
export interface HistoryOptions {
  /** The most messages. Default: 1000. */
  historySize?: number;
  /** The most bytes of JSON. Default: 4 MiB. */
  historyBytes?: number;
}

const HISTORY_OPTIONS = {
  historySize: limit(1000),
  historyBytes: limit(4 * MiB),
} satisfies OptionTable<HistoryOptions>;

export type HistoryLimits = SettingsOf<typeof HISTORY_OPTIONS>;

/** Options of one channel. */
export interface ChannelOptions extends HistoryOptions {
  /** Keeps track of who is subscribed, for `owners` and `onPresence`. Default: false. */
  presence?: boolean;
}

export const CHANNEL_OPTIONS = {
  ...HISTORY_OPTIONS,
  presence: flag(false),
} satisfies OptionTable<ChannelOptions>;

/** Options for all of a webserver's channels. */
export interface ChannelsOptions extends HistoryOptions {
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
  /** How long the id of a publish is remembered. Default: 5 minutes. */
  idTimeoutMs?: number;
  /** The most ids that are remembered. Beyond it, the oldest are forgotten early. Default: 100,000. */
  maxIds?: number;
  /**
   * The people of a killed process go from a channel's presence after this long. Others go half as
   * long after their last subscription. Default: 10,000.
   */
  presenceTimeoutMs?: number;
}

export const CHANNELS_OPTIONS = {
  ...HISTORY_OPTIONS,
  pollTimeoutMs: limit(25_000),
  unusedTimeoutMs: limit(3_600_000),
  maxMessageBytes: limit(MiB),
  maxChannels: limit(100_000),
  maxTotalBytes: limit(256 * MiB),
  idTimeoutMs: limit(300_000),
  maxIds: limit(100_000),
  presenceTimeoutMs: limit(10_000),
} satisfies OptionTable<ChannelsOptions>;

export type ChannelSettings = SettingsOf<typeof CHANNELS_OPTIONS>;
