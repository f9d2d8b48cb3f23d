import { randomBytes } from "node:crypto";
import type { LocalPresence, SharedPresence } from "../channels/presence.js";
import { timerDelay } from "../thread/timers.js";
import { expiry, redisUnavailable, type RedisConnection } from "./connection.js";
import { CHANGE, OWNERS, RENEW } from "./presence-scripts.js";

const RENEWALS_PER_LEASE = 4;
/** A channel's key is kept this long. Each process that has people in it reads it three times as often. */
const KEPT_MS = 1_800_000;
const AT_ONCE = 256;
/** The pause after reading the watched channels that changed. A long list makes it longer. */
const READ_PAUSE_MS = 50;
const READ_PAUSE_MS_PER_OWNER = 0.05;

/**
 * Presence on all processes. Whenever Redis may have lost one of our changes, this process takes a
 * new name and writes all of its people again. What stands under the old name goes with its lease.
 */
export class RedisPresence implements SharedPresence {
  readonly #redis: RedisConnection;
  readonly #local: LocalPresence;
  readonly #leaseMs: number;
  /** Unset until the first change, and after any doubt. */
  #process: string | undefined;
  #others = "";
  #changes = new Map<string, Map<string, boolean>>();
  #renewer: NodeJS.Timeout | undefined;
  #keptAt = 0;
  /** Until then, others may still be writing their people again, so nobody counts as gone. */
  #settlesAt: number | undefined;
  readonly #unread = new Set<string>();
  #isReading = false;
  #isClosed = false;

  constructor(redis: RedisConnection, local: LocalPresence, leaseMs: number) {
    const prefix = this.#keyOf("", redis);
    this.#redis = redis;
    this.#local = local;
    this.#leaseMs = leaseMs;
    redis.notices.onName((key) => {
      if (key.startsWith(prefix)) this.#readSoon([key.slice(prefix.length)]);
    });
    redis.notices.onPossibleLoss(() => this.#readSoon(local.watched.keys()));
    redis.watchWhile(() => this.#renewer !== undefined);
    redis.onReady(() => {
      if (this.#renewer !== undefined) this.#startOver();
    });
  }

  changed(name: string, owner: string, isPresent: boolean): void {
    if (this.#changes.size === 0) queueMicrotask(() => this.#flush());
    const changes = this.#changes.get(name) ?? new Map<string, boolean>();
    this.#changes.set(name, changes.set(owner, isPresent));
  }

  watch(name: string): void {
    this.#begin();
    this.#readSoon([name]);
  }

  async owners(name: string): Promise<string[]> {
    this.#flush();
    const process = this.#process;
    const keys = [this.#keyOf(name), this.#redis.key("processes")];
    const reply = await this.#redis
      .run(OWNERS, keys, [expiry(KEPT_MS), process ?? ""])
      .catch(() => Promise.reject(redisUnavailable()));
    const [owners, hasLease] = reply as [string[], number];
    // What took our lease, a stall or a loss of data, may have taken the others' too.
    if (hasLease === 0 && process !== undefined && process === this.#process) this.#startOver();
    return owners;
  }

  /** The lease is left to run out, so that those who move to another process do not flicker. */
  close(): void {
    this.#isClosed = true;
    clearInterval(this.#renewer);
  }

  #keyOf(name: string, redis = this.#redis): string {
    return redis.key(`presence:${name}`);
  }

  #begin(): void {
    if (this.#renewer !== undefined || this.#isClosed) return;
    this.#renewer = setInterval(() => this.#tick(), timerDelay(this.#leaseMs / RENEWALS_PER_LEASE));
    this.#register();
  }

  #startOver(): void {
    if (this.#isClosed) return;
    // Another process gets as long to come back as it would have had to renew its lease.
    this.#settlesAt = performance.now() + this.#leaseMs;
    this.#register();
  }

  #register(): void {
    const process = (this.#process = randomBytes(9).toString("base64url"));
    this.#keptAt = performance.now();
    this.#renew(process, true);
    void this.#forEachName(this.#local.names(), async (name) => {
      const owners = Array.from(this.#local.ownersIn(name), (owner) => [owner, true] as const);
      if (process === this.#process) await this.#write(process, name, owners);
    });
  }

  #tick(): void {
    const now = performance.now();
    const [anyName] = this.#local.names();
    if (anyName === undefined && this.#local.watched.size === 0) {
      clearInterval(this.#renewer);
      this.#renewer = this.#process = undefined;
    } else if (this.#process === undefined) {
      this.#startOver();
    } else {
      this.#renew(this.#process, false);
    }
    if (now >= (this.#settlesAt ?? Infinity)) {
      this.#settlesAt = undefined;
      this.#readSoon(this.#local.watched.keys());
    } else if (this.#redis.notices.areRefused) {
      this.#readSoon(this.#local.watched.keys());
    }
    if (now - this.#keptAt < KEPT_MS / 3) return;
    this.#keptAt = now;
    void this.#forEachName(this.#local.names(), (name) => this.owners(name));
  }

  #renew(process: string, isFirst: boolean): void {
    const renewed = (alive: string[]): void => {
      if (process !== this.#process) return;
      const others = alive
        .filter((each) => each !== process)
        .sort()
        .join();
      // Once a lease has run out, any reader may have deleted that process's people.
      if (!isFirst && !alive.includes(process)) this.#startOver();
      else if (others !== this.#others) this.#readSoon(this.#local.watched.keys());
      this.#others = others;
    };
    this.#redis.run(RENEW, [this.#redis.key("processes")], [process, expiry(this.#leaseMs)]).then(
      (alive) => renewed(alive as string[]),
      () => this.#doubt(process),
    );
  }

  #flush(): void {
    const changes = this.#changes;
    if (changes.size === 0) return;
    this.#changes = new Map();
    const process = this.#process;
    // Registering writes all who are here, now or at the next tick.
    if (process === undefined) this.#begin();
    else for (const [name, owners] of changes) void this.#write(process, name, [...owners]);
  }

  async #write(
    process: string,
    name: string,
    changes: readonly (readonly [owner: string, isPresent: boolean])[],
  ): Promise<void> {
    const { notices } = this.#redis;
    const writes = [];
    for (let at = 0; at < changes.length; at += AT_ONCE) {
      const owners = changes.slice(at, at + AT_ONCE).map(([owner, is]) => (is ? "+" : "-") + owner);
      const args = [process, expiry(KEPT_MS), notices.topic, ...owners];
      writes.push(this.#redis.run(CHANGE, [this.#keyOf(name)], args));
    }
    if (notices.areRefused) this.#readSoon([name]);
    await Promise.all(writes).catch(() => this.#doubt(process));
  }

  #doubt(process: string): void {
    if (process === this.#process) this.#process = undefined;
  }

  #readSoon(names: Iterable<string>): void {
    for (const name of names) if (this.#local.watched.has(name)) this.#unread.add(name);
    if (!this.#isReading && this.#unread.size > 0) void this.#readWatched();
  }

  /** A read that fails is repeated when Redis is back, since this process then starts over. */
  async #readWatched(): Promise<void> {
    this.#isReading = true;
    while (this.#unread.size > 0 && !this.#isClosed) {
      const names = [...this.#unread];
      let count = 0;
      this.#unread.clear();
      await this.#forEachName(names, async (name) => {
        const owners = await this.owners(name);
        count += owners.length;
        this.#local.update(name, owners, this.#settlesAt !== undefined || !this.#process);
      });
      const pauseMs = READ_PAUSE_MS + count * READ_PAUSE_MS_PER_OWNER;
      await new Promise((resolve) => setTimeout(resolve, pauseMs));
    }
    this.#isReading = false;
  }

  /** A few at a time, or they would fill the queue to Redis, and fail sessions and publishes. */
  async #forEachName(
    names: Iterable<string>,
    work: (name: string) => Promise<unknown>,
  ): Promise<void> {
    const all = [...names];
    for (let at = 0; at < all.length && !this.#isClosed; at += AT_ONCE)
      await Promise.allSettled(all.slice(at, at + AT_ONCE).map(work));
  }
}
