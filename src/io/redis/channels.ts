import type { ChannelSettings, HistoryLimits } from "../../shared/options/channels.js";
import type { Channel } from "../channels/channel.js";
import { newToken } from "../channels/history.js";
import type { LocalPresence, SharedPresence } from "../channels/presence.js";
import type { Copies, SharedHistories, Stored } from "../channels/shared-histories.js";
import { timerDelay } from "../thread/timers.js";
import { ChannelReader, type StreamEntry } from "./channel-reader.js";
import { HEAD, PUBLISH, READ, VOID_CURSORS } from "./channel-scripts.js";
import { Closings, type ClosingsHost } from "./closings.js";
import { expiry, redisUnavailable, type RedisConnection } from "./connection.js";
import { RedisPresence } from "./presence.js";

/** For this long after a publish, we watch for a sign that its server was no longer the primary. */
const WATCH_AFTER_PUBLISH_MS = 10_000;

/** Channels' histories in Redis. */
export class RedisChannels implements SharedHistories {
  readonly unavailable = redisUnavailable;
  readonly #redis: RedisConnection;
  readonly #settings: ChannelSettings;
  readonly #closings: Closings;
  /** Newcomers that arrive together share these, until the next publish. */
  readonly #heads = new Map<string, Promise<string>>();
  #presence: RedisPresence | undefined;
  #reader: ChannelReader | undefined;
  #resubscribeTimer: NodeJS.Timeout | undefined;
  #runId: string | undefined;
  /** When the present server last confirmed a publish. */
  #confirmedAt: number | undefined;
  /** Messages up to this time may have been lost. Cleared when `VOID_CURSORS` is sent. */
  #lostUntil: number | undefined;

  constructor(host: ClosingsHost, redis: RedisConnection, settings: ChannelSettings) {
    this.#closings = new Closings(host, redis);
    this.#redis = redis;
    this.#settings = settings;
  }

  watch(copies: Copies): void {
    const { notices } = this.#redis;
    this.#reader = new ChannelReader(
      copies,
      notices,
      this.#closings,
      (name, cursor) => this.#run(READ, name, [cursor]) as Promise<[StreamEntry, ...StreamEntry[]]>,
    );
    notices.onPossibleLoss(() => copies.refreshAll());
    this.#redis.onReady((runId) => {
      this.#connectedTo(runId);
      copies.refreshAll();
    });
    this.#redis.watchWhile(() => copies.areInUse() || this.#hasJustPublished());
    // Each `subscribe` triggers a refresh, which keeps the histories in use from expiring.
    const { pollTimeoutMs, unusedTimeoutMs } = this.#settings;
    this.#resubscribeTimer = setInterval(
      () => {
        if (this.#redis.isNeeded) void notices.subscribe();
      },
      timerDelay(Math.min(pollTimeoutMs, unusedTimeoutMs / 3)),
    );
  }

  close(): void {
    clearInterval(this.#resubscribeTimer);
    this.#presence?.close();
  }

  sharePresence(local: LocalPresence): SharedPresence {
    this.#presence = new RedisPresence(this.#redis, local, this.#settings.presenceTimeoutMs);
    return this.#presence;
  }

  async publish(
    name: string,
    limits: HistoryLimits,
    json: string,
    idKey?: string,
  ): Promise<Stored> {
    const whole = (limit: number): string => String(Math.ceil(Math.min(limit, 2 ** 48)));
    const { notices } = this.#redis;
    const { idTimeoutMs, maxIds } = this.#settings;
    const most = [whole(limits.historySize + 1), whole(limits.historyBytes)];
    const args = [json, ...most, notices.topic, name, expiry(idTimeoutMs), whole(maxIds)];
    this.#heads.delete(name);
    this.#closings.resend();
    const reply = await this.#run(
      PUBLISH,
      name,
      args,
      idKey === undefined ? [] : [`id:${idKey}`, "ids"],
    );
    const [cursor, forgot] = reply as [string, number];
    this.#confirmedAt = performance.now();
    if (notices.areRefused) this.#reader?.changed(name);
    return { cursor, forgotId: forgot === 1 };
  }

  closeOwner(owner: string): void {
    this.#closings.close(owner);
  }

  head(name: string): Promise<string> {
    if (this.#heads.size === 0) queueMicrotask(() => this.#heads.clear());
    const head = this.#heads.get(name) ?? (this.#run(HEAD, name, []) as Promise<string>);
    this.#heads.set(name, head);
    return head;
  }

  async refresh(channel: Channel): Promise<void> {
    await this.#reader?.refresh(channel);
  }

  #hasJustPublished(): boolean {
    return performance.now() - (this.#confirmedAt ?? -Infinity) < WATCH_AFTER_PUBLISH_MS;
  }

  /**
   * After a fail-over, the old primary may have confirmed publishes when other processes had
   * already moved on and renewed the cursors. Those cursors must be voided again. A server that
   * hides its restarts is treated as a new one each time.
   */
  #connectedTo(runId: string | undefined): void {
    if (runId === undefined) this.#lostUntil = performance.now();
    else if (runId !== this.#runId) this.#lostUntil = this.#confirmedAt ?? this.#lostUntil;
    if (runId !== this.#runId) this.#confirmedAt = undefined;
    this.#runId = runId;
    this.#voidCursors();
  }

  #voidCursors(): void {
    const lostUntil = this.#lostUntil;
    if (lostUntil === undefined) return;
    this.#lostUntil = undefined;
    const args = [String(performance.now() - lostUntil), expiry(this.#settings.unusedTimeoutMs)];
    this.#redis.run(VOID_CURSORS, [this.#redis.key("void")], args, { isFirst: true }).catch(() => {
      this.#lostUntil ??= lostUntil;
    });
  }

  #run(
    script: string,
    name: string,
    args: readonly string[],
    moreKeys: readonly string[] = [],
  ): Promise<unknown> {
    // If an earlier `VOID_CURSORS` failed, it must run before this script.
    this.#voidCursors();
    const keys = [`channel:${name}`, `origin:${name}`, "void", "server", ...moreKeys].map((key) =>
      this.#redis.key(key),
    );
    const common = [newToken(), expiry(this.#settings.unusedTimeoutMs)];
    return this.#redis.run(script, keys, [...common, ...args], { takesRunId: true });
  }
}
