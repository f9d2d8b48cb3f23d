import { LRUCache } from "lru-cache";
import type { ChannelSettings } from "../../shared/options/channels.js";
import { system } from "../thread/system.js";
import type { Channel, ChannelObserver } from "./channel.js";
import type { Subscriber } from "./subscriber.js";

/** What one process knows of presence, for the store that all processes share. */
export interface LocalPresence {
  /** The channels in which someone is present here. */
  names(): Iterable<string>;
  ownersIn(name: string): Iterable<string>;
  /** The channels whose changes the application wants to hear. */
  readonly watched: ReadonlyMap<string, unknown>;
  /** Takes a watched channel's owners on all processes. With `mayLack`, nobody counts as gone. */
  update(name: string, owners: readonly string[], mayLack: boolean): void;
}

export interface SharedPresence {
  changed(name: string, owner: string, isPresent: boolean): void;
  /** Has `update` called soon, and after each change from then on. */
  watch(name: string): void;
  /** Includes the changes that this process has made before the call. */
  owners(name: string): Promise<string[]>;
}

type Announce = (name: string, joined: string[], left: string[]) => void;

interface Member {
  readonly name: string;
  readonly owner: string;
  readonly subscribers: Set<Subscriber>;
}

/**
 * Who is subscribed to the channels that ask for presence. An owner stays for a while after its last
 * subscription, so that a poller does not flicker between polls.
 */
export class Presence implements ChannelObserver, LocalPresence {
  /** For each watched channel, the owners that the application has been told of. */
  readonly watched = new Map<string, Set<string>>();
  shared: SharedPresence | undefined;
  readonly #announce: Announce;
  readonly #lingerMs: number;
  /** Outlasts the channels, so that one which was freed still has presence when it is used again. */
  readonly #enabled: LRUCache<string, true>;
  readonly #members = new Map<string, Map<string, Member>>();
  /** When each member with no subscriber goes, the earliest first. */
  readonly #lingering = new Map<Member, number>();

  constructor({ presenceTimeoutMs, maxChannels }: ChannelSettings, announce: Announce) {
    this.#announce = announce;
    this.#lingerMs = presenceTimeoutMs / 2;
    const maxSize = Math.ceil(Math.min(maxChannels, Number.MAX_SAFE_INTEGER));
    this.#enabled = new LRUCache({ maxSize, sizeCalculation: () => 1 });
  }

  get isIdle(): boolean {
    return this.#members.size === 0;
  }

  isEnabled(name: string): boolean {
    return this.#enabled.get(name) ?? (this.#members.has(name) || this.watched.has(name));
  }

  enable(name: string, channel: Channel | undefined): void {
    const wasEnabled = this.isEnabled(name);
    this.#enabled.set(name, true);
    if (wasEnabled || channel === undefined) return;
    for (const subscriber of channel.subscribers) this.joined(channel, subscriber);
  }

  joined({ name }: Channel, subscriber: Subscriber): void {
    const { owner } = subscriber;
    if (owner === undefined || !this.isEnabled(name)) return;
    const members = this.#members.get(name) ?? new Map<string, Member>();
    const member = members.get(owner);
    if (member !== undefined) {
      member.subscribers.add(subscriber);
      this.#lingering.delete(member);
      return;
    }
    this.#members.set(
      name,
      members.set(owner, { name, owner, subscribers: new Set([subscriber]) }),
    );
    this.#changed(name, owner, true);
  }

  left({ name }: Channel, subscriber: Subscriber): void {
    const { owner } = subscriber;
    const member = owner === undefined ? undefined : this.#members.get(name)?.get(owner);
    if (member?.subscribers.delete(subscriber) && member.subscribers.size === 0)
      this.#lingering.set(member, system.now() + this.#lingerMs);
  }

  sweep(now: number): void {
    for (const [member, leavesAt] of this.#lingering) {
      if (leavesAt > now) return;
      const { name, owner } = member;
      const members = this.#members.get(name);
      this.#lingering.delete(member);
      if (members?.delete(owner) && members.size === 0) this.#members.delete(name);
      this.#changed(name, owner, false);
    }
  }

  async owners(name: string): Promise<string[]> {
    return (await (this.shared?.owners(name) ?? [...this.ownersIn(name)])).sort();
  }

  watch(name: string): void {
    this.watched.set(name, new Set());
    if (this.shared === undefined) this.update(name, [...this.ownersIn(name)], false);
    else this.shared.watch(name);
  }

  names(): Iterable<string> {
    return this.#members.keys();
  }

  ownersIn(name: string): Iterable<string> {
    return this.#members.get(name)?.keys() ?? [];
  }

  update(name: string, owners: readonly string[], mayLack: boolean): void {
    const known = this.watched.get(name);
    if (known === undefined) return;
    const present = new Set(owners);
    const joined = owners.filter((owner) => !known.has(owner));
    this.#tell(name, joined, mayLack ? [] : [...known].filter((owner) => !present.has(owner)));
  }

  #changed(name: string, owner: string, isPresent: boolean): void {
    if (this.shared !== undefined) this.shared.changed(name, owner, isPresent);
    else if (isPresent) this.#tell(name, [owner], []);
    else this.#tell(name, [], [owner]);
  }

  #tell(name: string, joined: string[], left: string[]): void {
    const known = this.watched.get(name);
    if (known === undefined || joined.length + left.length === 0) return;
    for (const owner of joined) known.add(owner);
    for (const owner of left) known.delete(owner);
    this.#announce(name, joined, left);
  }
}
