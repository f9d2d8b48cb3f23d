import type { TieCommands, TiedSession } from "../../bridge/protocol/ties.js";
import { HttpError } from "../../util/errors.js";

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
  /** For each key that no session has any more: its new key, or none if it has ended. Rejects with an `HttpError`. */
  findChanged(keys: readonly string[]): Promise<Map<string, string | undefined>>;
}

interface Tie {
  readonly requestId: number;
  readonly isListening: boolean;
  session: Watched | undefined;
  successor: Revocable | undefined;
  grace: NodeJS.Timeout | undefined;
}

interface Watched {
  readonly key: string;
  readonly ties: Set<Tie>;
  expiresAt: number;
}

/** Ends requests, and what they have become, when the sessions that they are tied to end. */
export class SessionTies implements TieCommands {
  readonly #pending: PendingRequests;
  readonly #ties = new Map<number, Tie>();
  readonly #sessions = new Map<string, Watched>();
  #shared: SharedSessions | undefined;
  #sweeper: NodeJS.Timeout | undefined;
  #checksRunning = 0;
  #graceEndsAt = 0;

  constructor(pending: PendingRequests) {
    this.#pending = pending;
  }

  useShared(shared: SharedSessions): void {
    this.#shared = shared;
  }

  tie(requestId: number, session: TiedSession | undefined, isListening: boolean): void {
    const request = this.#pending.get(requestId);
    if (request === undefined) return;
    this.untie(requestId);
    const tie = {
      requestId,
      isListening,
      session: undefined,
      successor: undefined,
      grace: undefined,
    };
    this.#ties.set(requestId, tie);
    this.#sweeper ??= setInterval(() => this.#sweep(), SWEEP_MS);
    if (session === undefined || session.expiresInMs <= 0) {
      this.#lapse(tie);
      return;
    }
    const shared = this.#shared;
    const key = shared?.keyOf(session.name) ?? session.name;
    this.#watch(tie, key, performance.now() + session.expiresInMs);
    // The session may have ended since it was fetched, and then not one message may get out.
    if (shared !== undefined && isListening) request.holdReply(refusalIfEnded(shared, key));
  }

  untie(requestId: number): void {
    const tie = this.#ties.get(requestId);
    if (tie === undefined) return;
    this.#ties.delete(requestId);
    clearTimeout(tie.grace);
    const { session } = tie;
    if (session?.ties.delete(tie) && session.ties.size === 0) this.#sessions.delete(session.key);
  }

  /** The request's tie, if it has one, passes to what the request becomes. */
  passOn(requestId: number, successor: Revocable): void {
    const tie = this.#ties.get(requestId);
    if (tie !== undefined) tie.successor = successor;
  }

  allowGrace(): void {
    this.#graceEndsAt = performance.now() + GRACE_MS;
  }

  renew(key: string, expiresInMs: number): void {
    const session = this.#sessions.get(key);
    if (session !== undefined) session.expiresAt = performance.now() + expiresInMs;
  }

  end(key: string): void {
    for (const tie of this.#take(key)) this.#lapse(tie);
  }

  /** A shared session was regenerated. */
  move(key: string, newKey: string): void {
    for (const tie of this.#take(key)) this.#watch(tie, newKey, Infinity);
  }

  /** Asks what has become of the shared sessions. Only this finds an end that sent no notice. */
  async checkShared(): Promise<void> {
    if (this.#shared === undefined || this.#sessions.size === 0) return;
    this.#checksRunning++;
    // An outage is reported as one, and the first check after it makes up for this.
    const changed = await this.#shared.findChanged([...this.#sessions.keys()]).catch(() => []);
    this.#checksRunning--;
    for (const [key, newKey] of changed) {
      if (newKey === undefined) this.end(key);
      else this.move(key, newKey);
    }
  }

  #watch(tie: Tie, key: string, expiresAt: number): void {
    const session = this.#sessions.get(key) ?? { key, ties: new Set(), expiresAt };
    this.#sessions.set(key, session);
    session.expiresAt = expiresAt;
    session.ties.add(tie);
    tie.session = session;
  }

  #take(key: string): Iterable<Tie> {
    const ties = this.#sessions.get(key)?.ties ?? [];
    this.#sessions.delete(key);
    return ties;
  }

  #lapse(tie: Tie): void {
    tie.session = undefined;
    const graceMs = tie.isListening ? 0 : this.#graceEndsAt - performance.now();
    if (graceMs > 0) tie.grace = setTimeout(() => this.#revoke(tie), graceMs);
    else this.#revoke(tie);
  }

  #revoke({ requestId, successor }: Tie): void {
    this.untie(requestId);
    (successor ?? this.#pending.get(requestId))?.revoke(sessionEnded());
  }

  #sweep(): void {
    for (const { requestId, successor } of this.#ties.values()) {
      if (successor?.isOver ?? this.#pending.get(requestId) === undefined) this.untie(requestId);
    }
    const time = performance.now();
    for (const { key, expiresAt } of this.#sessions.values()) if (expiresAt <= time) this.end(key);
    if (this.#checksRunning === 0) void this.checkShared();
    if (this.#ties.size > 0) return;
    clearInterval(this.#sweeper);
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
