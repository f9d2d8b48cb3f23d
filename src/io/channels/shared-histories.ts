import type { HistoryLimits } from "../../shared/options/channels.js";
import type { HttpError } from "../../util/errors.js";
import type { Channel } from "./channel.js";
import type { Entry } from "./history.js";
import type { LocalPresence, SharedPresence } from "./presence.js";

/** One process's copies of the shared histories. */
export interface Copies {
  /** The channel of that name, if anyone here subscribes to it. */
  find(name: string): Channel | undefined;
  /** Appends the entries after the cursor `base`. If the copy ends elsewhere, they replace it. */
  apply(channel: Channel, base: string, entries: readonly Entry[]): void;
  /** Whether anyone here subscribes to any channel. */
  areInUse(): boolean;
  /** Reads all copies again, because any channel may have changed. */
  refreshAll(): void;
}

export interface Stored {
  readonly cursor: string;
  /** Whether an id had to be forgotten before its time. */
  readonly forgotId: boolean;
}

/** Histories that several processes share, and of which each hub keeps copies. */
export interface SharedHistories {
  /** Keeps the copies up to date from now on. */
  watch(copies: Copies): void;
  sharePresence(local: LocalPresence): SharedPresence;
  /** If a recent publish had the same `idKey`, stores nothing and returns that one's cursor. */
  publish(name: string, limits: HistoryLimits, json: string, idKey?: string): Promise<Stored>;
  /** Has the other processes end the owner's subscriptions, ahead of any later publish. */
  closeOwner(owner: string): void;
  /** Returns the cursor between the messages published before this call and those after it. */
  head(name: string): Promise<string>;
  /** Resolves when the copy has all that was published before this call. */
  refresh(channel: Channel): Promise<void>;
  /** The reply to a subscriber whose history cannot be read. */
  unavailable(): HttpError;
}
