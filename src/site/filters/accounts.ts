import { createHmac, randomBytes } from "node:crypto";
import { LRUCache } from "lru-cache";
import { ThreadPool, type EventPump, type Request } from "../../index.js";
import {
  asGiven,
  integer,
  limit,
  type OptionTable,
  type SettingsOf,
} from "../../shared/options/table.js";
import { PASSWORD_JOB } from "../../shared/passwords/job-name.js";
import { unavailable } from "../../util/errors.js";
import { readClientKey, TokenBuckets, type WithClient } from "./client-limits.js";
import { readUsers } from "./users.js";

/** Who may log in, and how often a client may try. Give one of `users` and `passwordFile`. */
export interface AccountOptions {
  /** Password hashes by user name, from `hashPassword` or bcrypt. */
  users?: Readonly<Record<string, string>>;
  /** A file of lines `user:hash` or `user = hash`. It is read once, at the start. */
  passwordFile?: string | URL;
  /** How many wrong passwords a client may send in a row. Default: 10. */
  maxAttempts?: number;
  /** The time in which a client gets all its attempts back, at an even rate. Default: 600,000. */
  attemptWindowMs?: number;
  /** Identifies a client. Default: its IP address, or for IPv6 its /64 network. */
  clientKey?: (request: Request) => string;
}

export const ACCOUNT_OPTIONS = {
  users: asGiven<AccountOptions["users"]>,
  passwordFile: asGiven<AccountOptions["passwordFile"]>,
  maxAttempts: integer(10, 1),
  attemptWindowMs: limit(600_000),
  clientKey: readClientKey,
} satisfies OptionTable<AccountOptions>;

export const ACCOUNT_OPTION_TYPES = {
  passwordFile: "path",
  maxAttempts: "number",
  attemptWindowMs: "period",
} as const;

const POOL_LIMITS = { threads: 1, maxQueued: 32, timeoutMs: 30_000 };
const MAX_CLIENTS = 10_000;
const MAX_REMEMBERED = 1000;
const MAX_SHARING_A_CHECK = 256;
const REMEMBER_MS = 60_000;
/** NFC composes at most four characters into one. */
const MOST_COMPOSED = 4;

type Waiter = (error: Error | null, isRight: boolean) => void;

/** Checks passwords off the application's thread. */
export class Accounts {
  readonly withClient: WithClient;
  readonly #pump: EventPump;
  readonly #hashes: Map<string, string>;
  readonly #decoys: string[];
  readonly #longestName: number;
  readonly #attempts: TokenBuckets;
  readonly #pool: ThreadPool<[password: string, hash: string | undefined], boolean>;
  readonly #secret = randomBytes(32);
  /** When each verified digest expires. The cache's own `ttl` would depend on Node's timers. */
  readonly #verified = new LRUCache<string, number>({ max: MAX_REMEMBERED });
  /** The checks in progress. A page's parallel requests share one, and count as one attempt. */
  readonly #checking = new Map<string, Waiter[]>();

  constructor(pump: EventPump, settings: SettingsOf<typeof ACCOUNT_OPTIONS>) {
    this.#pump = pump;
    this.#hashes = readUsers(settings.users, settings.passwordFile);
    this.#decoys = [...this.#hashes.values()];
    this.#longestName = [...this.#hashes.keys()].reduce(
      (most, { length }) => Math.max(most, length),
      0,
    );
    this.#attempts = new TokenBuckets(
      settings.maxAttempts,
      settings.attemptWindowMs,
      MAX_CLIENTS,
      "LW_TOO_MANY_ATTEMPTS",
    );
    this.withClient = settings.clientKey;
    this.#pool = new ThreadPool(pump, PASSWORD_JOB, POOL_LIMITS);
  }

  has(user: unknown): user is string {
    return typeof user === "string" && this.#hashes.has(user);
  }

  /**
   * Calls `then` with the user's name, or with `undefined` for wrong credentials. The request is
   * suspended if the password has to be hashed.
   */
  check(
    request: Request,
    client: string,
    credentials: { name: string; password: string },
    then: (user: string | undefined) => void,
  ): void {
    const user = normalized(credentials.name, this.#longestName);
    const digest = this.#digest(JSON.stringify([user, credentials.password])).toString("base64");
    let waiting = this.#checking.get(digest + client);
    if (waiting === undefined) {
      // The attempt is counted before the check, so that parallel guesses count, and before the
      // look-up in `#verified`, which would otherwise test guesses without limit.
      this.#attempts.take(client, this.#pump.now);
      if ((this.#verified.get(digest) ?? 0) > this.#pump.now) {
        this.#attempts.giveBack(client);
        then(user);
        return;
      }
      waiting = this.#begin(client, digest, user, credentials.password);
    }
    if (waiting.length >= MAX_SHARING_A_CHECK) {
      throw unavailable("LW_POOL_FULL", "Too much work is waiting.");
    }
    const resume = request.suspend({ bounded: true });
    waiting.push((error, isRight) =>
      resume(() => {
        if (error !== null) throw error;
        then(isRight ? user : undefined);
      }),
    );
  }

  close(): void {
    this.#pool.close();
  }

  #begin(client: string, digest: string, user: string, password: string): Waiter[] {
    const waiting: Waiter[] = [];
    // An unknown name is checked against a real user's hash, always the same one, so that timing
    // does not reveal which names exist.
    const decoy = this.#decoys[this.#digest(user).readUInt32BE() % this.#decoys.length];
    const hash = this.#hashes.get(user) ?? decoy;
    this.#pool.run([password, hash], (error, matches) => {
      this.#checking.delete(digest + client);
      // After an error the attempt stays counted. Otherwise a client could fill the queue, and then
      // test guesses against `#verified` without limit.
      const isRight = error === null && matches && this.has(user);
      if (isRight) {
        this.#verified.set(digest, this.#pump.now + REMEMBER_MS);
        this.#attempts.giveBack(client);
      }
      for (const waiter of waiting) waiter(error, isRight);
    });
    this.#checking.set(digest + client, waiting);
    return waiting;
  }

  #digest(text: string): Buffer {
    return createHmac("sha256", this.#secret).update(text).digest();
  }
}

/** Normalizing a run of accents takes quadratic time, so a name too long to match is skipped. */
function normalized(name: string, longestName: number): string {
  return name.length > longestName * MOST_COMPOSED ? name : name.normalize("NFC");
}
