import type {
  SessionBindingCommands,
  BoundSession,
} from "../../bridge/protocol/session-bindings.js";
import type { Remote } from "../../bridge/remote.js";
import { Alarm } from "../../pump/alarms.js";
import type { PumpCore } from "../../pump/core.js";
import type { SessionSettings } from "./options.js";
import { applyWrite, type SessionRecord, type SessionStore } from "./store.js";

/** The most sessions that one sweep ends, so that a mass expiry does not take a whole frame. */
const SWEEP_BATCH = 1000;
/** Added to the expiry that the I/O thread is told, so that not every use needs a command. */
const EXPIRY_SLACK_MS = 100;

/** What stays the same when `regenerate` gives a session a new id. */
interface SessionIdentity {
  readonly serial: number;
  /** `undefined` once the session has ended. */
  current: Entry | undefined;
  /** The expiry that the I/O thread knows, if a request was ever bound to it. */
  toldExpiresAt: number | undefined;
}

interface Entry extends SessionRecord {
  readonly identity: SessionIdentity;
  readonly endsAt: number;
  usedAt: number;
}

/** Sessions on the application's thread. All requests of a session share one record. */
export class MemoryStore implements SessionStore {
  readonly #core: PumpCore;
  readonly #settings: SessionSettings;
  // A session is proven once its cookie has come back. Both maps are in order of last use. Unproven
  // sessions are evicted first, so that a flood of them can take at most a quarter of the store
  // from the others.
  readonly #unproven = new Map<string, Entry>();
  readonly #proven = new Map<string, Entry>();
  readonly #owned = new Map<string, Set<Entry>>();
  readonly #bindings: Remote<SessionBindingCommands>;
  readonly #sweeper = new Alarm(() => this.#sweep());
  #bytes = 0;
  #lastSerial = 0;

  constructor(core: PumpCore, settings: SessionSettings, bindings: Remote<SessionBindingCommands>) {
    this.#bindings = bindings;
    this.#core = core;
    this.#settings = settings;
  }

  get count(): number {
    return this.#unproven.size + this.#proven.size;
  }

  find(ids: readonly string[]): SessionRecord | undefined {
    const time = this.#core.now();
    for (const id of ids) {
      const entry = this.#proven.get(id) ?? this.#unproven.get(id);
      if (entry === undefined) continue;
      if (time >= this.#expiryOf(entry)) {
        this.#end(entry);
        continue;
      }
      entry.usedAt = time;
      this.#unlist(entry);
      this.#proven.set(entry.id, entry);
      this.#renew(entry);
      return entry;
    }
    return undefined;
  }

  create(requestId: number, predecessor: SessionRecord | undefined): SessionRecord {
    const usedAt = this.#core.now();
    const values = new Map(predecessor?.values);
    const bytes = predecessor?.bytes ?? 0;
    const former = predecessor as Entry | undefined;
    const identity = former?.identity ?? {
      serial: ++this.#lastSerial,
      current: undefined,
      toldExpiresAt: undefined,
    };
    const entry: Entry = {
      identity,
      owner: undefined,
      id: this.#core.backend.randomId(),
      values,
      bytes,
      live: true,
      usedAt,
      endsAt: usedAt + this.#settings.lifetimeMs,
    };
    const isProven = predecessor !== undefined && this.#proven.has(predecessor.id);
    if (former !== undefined) this.#remove(former);
    if (former?.owner !== undefined) this.setOwner(requestId, entry, former.owner);
    identity.current = entry;
    this.#renew(entry);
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

  setOwner(_requestId: number, record: SessionRecord, owner: string): void {
    const entry = record as Entry;
    this.#disown(entry);
    entry.owner = owner;
    this.#owned.set(owner, (this.#owned.get(owner) ?? new Set<Entry>()).add(entry));
  }

  close(_requestId: number | undefined, id: string): void {
    const entry = this.#proven.get(id) ?? this.#unproven.get(id);
    if (entry !== undefined) this.#end(entry);
  }

  closeOwned(owner: string): void {
    for (const entry of this.#owned.get(owner) ?? []) this.#end(entry);
  }

  watch(record: SessionRecord): BoundSession | undefined {
    const { identity } = record as Entry;
    if (identity.current === undefined) return undefined;
    identity.toldExpiresAt = this.#expiryOf(identity.current) + EXPIRY_SLACK_MS;
    return {
      name: String(identity.serial),
      expiresInMs: identity.toldExpiresAt - this.#core.now(),
    };
  }

  #renew(entry: Entry): void {
    const { identity } = entry;
    const expiresAt = this.#expiryOf(entry);
    if (expiresAt <= (identity.toldExpiresAt ?? Infinity)) return;
    identity.toldExpiresAt = expiresAt + EXPIRY_SLACK_MS;
    if (!this.#core.backend.isDead)
      this.#bindings.send(
        "renew",
        String(identity.serial),
        identity.toldExpiresAt - this.#core.now(),
      );
  }

  #expiryOf(entry: Entry | undefined): number {
    if (entry === undefined) return Infinity;
    return Math.min(entry.endsAt, entry.usedAt + this.#settings.idleTimeoutMs);
  }

  #disown(entry: Entry): void {
    if (entry.owner === undefined) return;
    const owned = this.#owned.get(entry.owner);
    if (owned?.delete(entry) && owned.size === 0) this.#owned.delete(entry.owner);
  }

  #unlist({ id }: Entry): void {
    if (!this.#proven.delete(id)) this.#unproven.delete(id);
  }

  #end(entry: Entry): void {
    const { identity } = entry;
    this.#remove(entry);
    identity.current = undefined;
    if (identity.toldExpiresAt === undefined || this.#core.backend.isDead) return;
    this.#bindings.send("end", String(identity.serial));
  }

  #remove(entry: Entry): void {
    this.#disown(entry);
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
      // Unproven sessions keep a share, or in a full store each login would evict the previous one.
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
    const time = this.#core.now();
    let left = SWEEP_BATCH;
    for (const entries of [this.#unproven, this.#proven]) {
      for (const entry of entries.values()) {
        if (this.#expiryOf(entry) > time || left-- <= 0) break;
        this.#end(entry);
      }
    }
    this.#scheduleSweep();
  }

  #scheduleSweep(): void {
    const dueAt = Math.min(
      ...[this.#unproven, this.#proven].map((entries) => {
        const [oldest] = entries.values();
        return this.#expiryOf(oldest);
      }),
    );
    if (dueAt !== Infinity) this.#core.setAlarm(this.#sweeper, dueAt);
  }
}
