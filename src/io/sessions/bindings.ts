import type {
  SessionBindingCommands,
  BoundSession,
} from "../../bridge/protocol/session-bindings.js";
import { HttpError } from "../../util/errors.js";
import { system, type SystemTimer } from "../thread/system.js";

const SWEEP_MS = 250;
const GRACE_MS = 500;

/** A subscription or a WebSocket that a request has become. */
export interface Revocable {
  readonly isOver: boolean;
  revoke(error: HttpError): void;
}

/** The requests that the application has yet to finish. */
export interface PendingRequests {
  get(requestId: number):
    | {
        holdReply(work: Promise<HttpError | undefined>): void;
        revoke(error: HttpError): void;
      }
    | undefined;
}

/** Sessions that other processes share, and so may end or regenerate. */
export interface SharedSessions {
  keyOf(id: string): string;
  /**
   * Maps each key that is gone to the session's new key, or to `undefined` if the session has
   * ended. Rejects with an `HttpError`.
   */
  findChanged(keys: readonly string[]): Promise<Map<string, string | undefined>>;
}

interface Binding {
  /** A request's id, or for an owner's subscription that itself. */
  readonly holder: number | Revocable;
  readonly isListening: boolean;
  readonly boundAt: number;
  /** In milliseconds since 1970. */
  readonly expiresAt: number | undefined;
  group: Group | undefined;
  successor: Revocable | undefined;
  grace: SystemTimer | undefined;
}

/** The bindings of one session or one owner. */
interface Group {
  readonly table: Map<string, Group>;
  readonly key: string;
  readonly bindings: Set<Binding>;
  expiresAt: number;
}

/**
 * Ends requests, subscriptions and WebSockets when what they are bound to ends: a session, an owner,
 * or a time.
 */
export class Bindings implements SessionBindingCommands {
  readonly #pending: PendingRequests;
  readonly #bindings = new Map<Binding["holder"], Binding>();
  readonly #sessions = new Map<string, Group>();
  readonly #owners = new Map<string, Group>();
  #shared: SharedSessions | undefined;
  #sweeper: SystemTimer | undefined;
  #checksRunning = 0;
  #graceEndsAt = 0;

  constructor(pending: PendingRequests) {
    this.#pending = pending;
  }

  /** Whether anything would end with a session. */
  get areWatching(): boolean {
    return this.#sessions.size > 0;
  }

  get hasOwners(): boolean {
    return this.#owners.size > 0;
  }

  useShared(shared: SharedSessions): void {
    this.#shared = shared;
  }

  bind(requestId: number, session: BoundSession | undefined, isListening: boolean): void {
    const request = this.#pending.get(requestId);
    if (request === undefined) return;
    this.unbind(requestId);
    const binding = this.#add(requestId, isListening, undefined);
    if (session === undefined || session.expiresInMs <= 0) {
      this.#revokeAfterGrace(binding);
      return;
    }
    const shared = this.#shared;
    const key = shared?.keyOf(session.name) ?? session.name;
    this.#watch(binding, this.#sessions, key, system.now() + session.expiresInMs);
    // The session may have ended since it was fetched, and then not one message may get out.
    if (shared !== undefined && isListening) request.holdReply(refusalIfEnded(shared, key));
  }

  bindToOwner(
    subscription: Revocable,
    owner: string | undefined,
    expiresAt: number | undefined,
  ): void {
    const binding = this.#add(subscription, true, expiresAt);
    binding.successor = subscription;
    if (owner !== undefined) this.#watch(binding, this.#owners, owner, Infinity);
    if (expiresAt !== undefined && expiresAt <= system.wallClock())
      this.#revoke(binding, subscriptionExpired());
  }

  unbind(holder: Binding["holder"]): void {
    const binding = this.#bindings.get(holder);
    if (binding === undefined) return;
    this.#bindings.delete(holder);
    system.clearTimer(binding.grace);
    const { group } = binding;
    if (group?.bindings.delete(binding) && group.bindings.size === 0) group.table.delete(group.key);
  }

  /** `boundBefore` is the time of a closing that this process has learned of late. */
  endOwner(owner: string, boundBefore = Infinity): void {
    for (const binding of this.#owners.get(owner)?.bindings ?? [])
      if (binding.boundAt < boundBefore) this.#revoke(binding, subscriptionEnded("was closed"));
  }

  endAllOwners(boundBefore: number): void {
    for (const owner of this.#owners.keys()) this.endOwner(owner, boundBefore);
  }

  /** The request's binding, if it has one, passes to what the request becomes. */
  passOn(requestId: number, successor: Revocable): void {
    const binding = this.#bindings.get(requestId);
    if (binding !== undefined) binding.successor = successor;
  }

  allowGrace(): void {
    this.#graceEndsAt = system.now() + GRACE_MS;
  }

  renew(key: string, expiresInMs: number): void {
    const session = this.#sessions.get(key);
    if (session !== undefined) session.expiresAt = system.now() + expiresInMs;
  }

  end(key: string): void {
    for (const binding of this.#take(key)) this.#revokeAfterGrace(binding);
  }

  /** A shared session was regenerated. */
  move(key: string, newKey: string): void {
    for (const binding of this.#take(key)) this.#watch(binding, this.#sessions, newKey, Infinity);
  }

  /** Polls the shared sessions. This is the only way to find an end that sent no notice. */
  async checkShared(): Promise<void> {
    if (this.#shared === undefined || this.#sessions.size === 0) return;
    this.#checksRunning++;
    // An outage is reported elsewhere, and the first check after it catches up.
    const changed = await this.#shared.findChanged([...this.#sessions.keys()]).catch(() => []);
    this.#checksRunning--;
    for (const [key, newKey] of changed) {
      if (newKey === undefined) this.end(key);
      else this.move(key, newKey);
    }
  }

  #add(holder: Binding["holder"], isListening: boolean, expiresAt: number | undefined): Binding {
    const boundAt = system.now();
    const binding = {
      holder,
      isListening,
      boundAt,
      expiresAt,
      group: undefined,
      successor: undefined,
      grace: undefined,
    };
    this.#bindings.set(holder, binding);
    this.#sweeper ??= system.setInterval(() => this.#sweep(), SWEEP_MS);
    return binding;
  }

  #watch(binding: Binding, table: Group["table"], key: string, expiresAt: number): void {
    const group = table.get(key) ?? { table, key, bindings: new Set(), expiresAt };
    table.set(key, group);
    group.expiresAt = expiresAt;
    group.bindings.add(binding);
    binding.group = group;
  }

  #take(key: string): Iterable<Binding> {
    const bindings = this.#sessions.get(key)?.bindings ?? [];
    this.#sessions.delete(key);
    return bindings;
  }

  #revokeAfterGrace(binding: Binding): void {
    binding.group = undefined;
    const graceMs = binding.isListening ? 0 : this.#graceEndsAt - system.now();
    if (graceMs > 0) binding.grace = system.setTimeout(() => this.#revoke(binding), graceMs);
    else this.#revoke(binding);
  }

  #revoke(binding: Binding, error = sessionEnded()): void {
    this.unbind(binding.holder);
    (binding.successor ?? this.#requestOf(binding))?.revoke(error);
  }

  #requestOf({ holder }: Binding): ReturnType<PendingRequests["get"]> {
    return typeof holder === "number" ? this.#pending.get(holder) : undefined;
  }

  #sweep(): void {
    const date = system.wallClock();
    for (const binding of this.#bindings.values()) {
      const { holder, successor, expiresAt = Infinity } = binding;
      if (successor?.isOver ?? this.#requestOf(binding) === undefined) this.unbind(holder);
      else if (expiresAt <= date) this.#revoke(binding, subscriptionExpired());
    }
    const time = system.now();
    for (const { key, expiresAt } of this.#sessions.values()) if (expiresAt <= time) this.end(key);
    if (this.#checksRunning === 0) void this.checkShared();
    if (this.#bindings.size > 0) return;
    system.clearTimer(this.#sweeper);
    this.#sweeper = undefined;
  }
}

async function refusalIfEnded(shared: SharedSessions, key: string): Promise<HttpError | undefined> {
  try {
    const changed = await shared.findChanged([key]);
    return changed.has(key) && changed.get(key) === undefined ? sessionEnded() : undefined;
  } catch (error) {
    return error as HttpError;
  }
}

function sessionEnded(): HttpError {
  return new HttpError(401, "The session has ended.", { code: "LW_SESSION_ENDED" });
}

export function subscriptionExpired(): HttpError {
  return subscriptionEnded("has expired");
}

function subscriptionEnded(how: string): HttpError {
  return new HttpError(401, `The subscription ${how}.`, { code: "LW_SUBSCRIPTION_ENDED" });
}
