import { v4 as uuid } from "uuid";
import { Alarm } from "../../pump/alarms.js";
import { now } from "../../util/clock.js";
import type { PumpCore } from "../../pump/core.js";
import type { SessionSettings } from "./options.js";
import { applyWrite, type SessionRecord, type SessionStore } from "./store.js";

/** The most that one sweep ends, so that a crowd that expires together does not take a frame. */
const SWEEP_BATCH = 1000;

interface Entry extends SessionRecord {
  readonly endsAt: number;
  usedAt: number;
}

/** Sessions on the application's thread. All requests of a session share one record. */
export class MemoryStore implements SessionStore {
  readonly #core: PumpCore;
  readonly #settings: SessionSettings;
  // Both are in the order of last use. Sessions whose cookie never came back are evicted first, so
  // that a flood of them logs nobody out.
  readonly #unproven = new Map<string, Entry>();
  readonly #proven = new Map<string, Entry>();
  readonly #sweeper = new Alarm(() => this.#sweep());
  #bytes = 0;

  constructor(core: PumpCore, settings: SessionSettings) {
    this.#core = core;
    this.#settings = settings;
  }

  get count(): number {
    return this.#unproven.size + this.#proven.size;
  }

  find(ids: readonly string[]): SessionRecord | undefined {
    const time = now();
    for (const id of ids) {
      const entry = this.#proven.get(id) ?? this.#unproven.get(id);
      if (entry === undefined) continue;
      if (time >= Math.min(entry.endsAt, this.#idleEnd(entry))) {
        this.#end(entry);
        continue;
      }
      entry.usedAt = time;
      this.#unlist(entry);
      this.#proven.set(entry.id, entry);
      return entry;
    }
    return undefined;
  }

  create(requestId: number, predecessor: SessionRecord | undefined): SessionRecord {
    const usedAt = now();
    const values = new Map(predecessor?.values);
    const bytes = predecessor?.bytes ?? 0;
    const entry = {
      id: uuid(),
      values,
      bytes,
      live: true,
      usedAt,
      endsAt: usedAt + this.#settings.lifetimeMs,
    };
    const isProven = predecessor !== undefined && this.#proven.has(predecessor.id);
    if (predecessor !== undefined) this.close(requestId, predecessor.id);
    (isProven ? this.#proven : this.#unproven).set(entry.id, entry);
    this.#bytes += bytes;
    this.#evictAllBut(entry);
    if (!this.#sweeper.isSet) this.#scheduleSweep();
    return entry;
  }

  write(_requestId: number, record: SessionRecord, key: string, json: string | undefined): void {
    if (!record.live) return;
    this.#bytes -= record.bytes;
    applyWrite(record, key, json);
    this.#bytes += record.bytes;
    this.#evictAllBut(record);
  }

  close(_requestId: number | undefined, id: string): void {
    const entry = this.#proven.get(id) ?? this.#unproven.get(id);
    if (entry !== undefined) this.#end(entry);
  }

  #idleEnd(entry: Entry | undefined): number {
    return (entry?.usedAt ?? Infinity) + this.#settings.idleTimeoutMs;
  }

  #unlist({ id }: Entry): void {
    if (!this.#proven.delete(id)) this.#unproven.delete(id);
  }

  #end(entry: Entry): void {
    this.#unlist(entry);
    this.#bytes -= entry.bytes;
    entry.live = false;
    entry.values.clear();
    entry.bytes = 0;
  }

  #evictAllBut(spared: SessionRecord): void {
    const { maxSessions, maxTotalBytes } = this.#settings;
    const fits = (): boolean => this.count <= maxSessions && this.#bytes <= maxTotalBytes;
    while (!fits()) {
      // New sessions keep a share, or in a full store each login would end the one before it.
      const lists = [this.#unproven, this.#proven];
      if (this.#unproven.size <= Math.max(2, this.count / 4)) lists.reverse();
      const victim = lists
        .flatMap(([first, second]) => [first?.[1], second?.[1]])
        .find((entry) => entry && entry !== spared);
      if (victim === undefined) return;
      this.#end(victim);
    }
  }

  #sweep(): void {
    const time = now();
    let left = SWEEP_BATCH;
    for (const entries of [this.#unproven, this.#proven]) {
      for (const entry of entries.values()) {
        if (Math.min(entry.endsAt, this.#idleEnd(entry)) > time || left-- <= 0) break;
        this.#end(entry);
      }
    }
    this.#scheduleSweep();
  }

  #scheduleSweep(): void {
    const dueAt = Math.min(
      ...[this.#unproven, this.#proven].map((entries) => {
        const [oldest] = entries.values();
        return Math.min(oldest?.endsAt ?? Infinity, this.#idleEnd(oldest));
      }),
    );
    if (dueAt !== Infinity) this.#core.setAlarm(this.#sweeper, dueAt);
  }
}
