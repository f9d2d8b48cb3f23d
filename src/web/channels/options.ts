import type { ChannelSettings } from "../../bridge/protocol/channels.js";
import { MiB } from "../../util/bytes.js";
import { checkOptions, readLimits } from "../../util/checks.js";

/** Limits on a channel's history. The newest message is always kept. */
export interface ChannelOptions {
  /** The most messages. Default: 1000. */
  historySize?: number;
  /** The most bytes of JSON. Default: 4 MiB. */
  historyBytes?: number;
}

/** Options for all of a webserver's channels. */
export interface ChannelsOptions extends ChannelOptions {
  /** How long a subscriber waits for a message before it is sent an empty page. Default: 25,000. */
  pollTimeoutMs?: number;
  /** A channel with no subscriber and no publish for this long is freed. Default: 1 hour. */
  unusedTimeoutMs?: number;
  /** The largest message, as JSON; a larger one throws. Default: 1 MiB. */
  maxMessageBytes?: number;
  /** The most channels in this process. Beyond it, unused ones are freed early. Default: 100,000. */
  maxChannels?: number;
  /**
   * The memory for all histories. Beyond it, channels without subscribers are freed, and then old
   * messages are dropped. Default: 256 MiB.
   */
  maxTotalBytes?: number;
}

const LIMITS: Required<ChannelsOptions> = {
  historySize: 1000,
  historyBytes: 4 * MiB,
  pollTimeoutMs: 25_000,
  unusedTimeoutMs: 3_600_000,
  maxMessageBytes: MiB,
  maxChannels: 100_000,
  maxTotalBytes: 256 * MiB,
};

export function readChannelSettings(
  options: ChannelsOptions = {},
): ChannelSettings & typeof LIMITS {
  checkOptions("channels", options, Object.keys(LIMITS));
  return readLimits(options, LIMITS);
}
