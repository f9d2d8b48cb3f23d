import { limit, type SettingsOf } from "./table.js";

/** How fast one peer may send. Each class that takes these describes them in its own terms. */
export const RATE_OPTIONS = {
  maxMessagesPerSecond: limit(Infinity),
  maxBytesPerSecond: limit(Infinity),
};

export type Rates = SettingsOf<typeof RATE_OPTIONS>;
