import type { HistoryLimits } from "../../bridge/protocol/channels.js";
import type { HttpError } from "../../util/errors.js";
import type { Channel } from "./channel.js";
import type { Entry } from "./history.js";

/** Takes the entries that follow the cursor `base`. */
export type Apply = (base: string, entries: Entry[]) => void;

/** Histories that several processes share, and of which each hub keeps copies. */
export interface SharedHistories {
  /** `changed` names a channel that was published to; `doubt` means that any may have been. */
  watch(changed: (name: string) => void, doubt: () => void): void;
  publish(name: string, limits: HistoryLimits, json: string): Promise<unknown>;
  /** The cursor after all that was published before this call, and before all that follows it. */
  head(name: string): Promise<string>;
  /** Resolves when the copy has all that was published before this call. */
  refresh(channel: Channel, apply: Apply): Promise<void>;
  /** The reply to a subscriber whose history cannot be read. */
  unavailable(): HttpError;
}
