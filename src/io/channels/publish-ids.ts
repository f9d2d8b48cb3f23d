import { createHash } from "node:crypto";
import type { ChannelSettings } from "../../shared/options/channels.js";
import { LacewingError } from "../../util/errors.js";
import { Queue } from "../../util/queue.js";

/** An id is one channel's. The hash gives all ids one size, whatever a publisher sends. */
export function keyOfId(channelName: string, id: string): string {
  const digest = createHash("sha256")
    .update(JSON.stringify([channelName, id]))
    .digest();
  return digest.toString("base64url", 0, 16);
}

export function idsForgotten({ maxIds }: ChannelSettings): LacewingError {
  const message =
    `Over maxIds (${maxIds}) publishes had an id within idTimeoutMs, so the oldest ids are ` +
    "forgotten early, and a late retry may be stored twice. Raise maxIds, or shorten idTimeoutMs.";
  return new LacewingError("LW_TOO_MANY_IDS", message);
}

/** The ids of recent publishes, for channels in memory. */
export class PublishIds {
  readonly #settings: ChannelSettings;
  readonly #cursors = new Map<string, string>();
  readonly #oldestFirst = new Queue<{ readonly key: string; readonly expiresAt: number }>();

  constructor(settings: ChannelSettings) {
    this.#settings = settings;
  }

  get isEmpty(): boolean {
    return this.#cursors.size === 0;
  }

  /** The cursor of the earlier publish, if there was one. */
  find(key: string, now: number): string | undefined {
    this.forgetExpired(now);
    return this.#cursors.get(key);
  }

  /** Returns false if another id had to go before its time. */
  add(key: string, cursor: string, now: number): boolean {
    this.#cursors.set(key, cursor);
    this.#oldestFirst.push({ key, expiresAt: now + this.#settings.idTimeoutMs });
    if (this.#cursors.size <= this.#settings.maxIds) return true;
    this.#forgetOldest();
    return false;
  }

  forgetExpired(now: number): void {
    while ((this.#oldestFirst.first?.expiresAt ?? NaN) <= now) this.#forgetOldest();
  }

  #forgetOldest(): void {
    this.#cursors.delete(this.#oldestFirst.shift()?.key ?? "");
  }
}
