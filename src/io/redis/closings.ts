// `closeSubscriptionsOf` adds the owner to a stream, and announces it. Notices come in order, so the
// announcement is ahead of any later message's. A message that is read from its history, or that is
// announced after notices were lost, waits until this stream has been read too.
import { randomUUID } from "node:crypto";
import { explain } from "../../util/errors.js";
import type { Bindings } from "../sessions/bindings.js";
import type { Reporter } from "../thread/reporter.js";
import { CLOCK } from "./channel-scripts.js";
import { redisUnavailable, type RedisConnection } from "./connection.js";
import { CLOSING_MARK } from "./notices.js";

/** A process that has missed this many cannot tell who was closed, and ends all that it must. */
const KEPT_CLOSINGS = 10_000;
const KEPT_MS = 7 * 86_400_000;
const RESEND_MS = 1000;

/** Takes the process, the owner and the topic of notices. */
const CLOSE = `
local id = redis.call('XADD', KEYS[1], 'MAXLEN', ${KEPT_CLOSINGS}, '*', 'process', ARGV[1], 'owner', ARGV[2])
redis.call('PEXPIRE', KEYS[1], ${KEPT_MS})
redis.pcall('PUBLISH', ARGV[3], string.char(${CLOSING_MARK}) .. id .. ' ' .. ARGV[1] .. ' ' .. ARGV[2])`;

/** Returns the time, and the entries after the given id. */
const READ = `${CLOCK}
return { now, redis.call('XRANGE', KEYS[1], '(' .. ARGV[1], '+') }`;

type Closing = [id: string, fields: [string, process: string, string, owner: string]];

export interface ClosingsHost {
  readonly reporter: Reporter;
  readonly bindings: Pick<Bindings, "hasOwners" | "endOwner" | "endAllOwners">;
}

/** Tells other processes of the owners that this one closes, and learns of theirs. */
export class Closings {
  readonly #host: ClosingsHost;
  readonly #redis: RedisConnection;
  readonly #process = randomUUID();
  /** The owners whose closing Redis has not confirmed. */
  readonly #unsent = new Set<string>();
  /** The id of the last closing that has been dealt with. */
  #position = "0-0";
  /** The pub/sub connection on which no closing can have been missed. */
  #safeListener: number | undefined;
  #nextRead: Promise<void> | undefined;
  #runId: string | undefined;
  #isResendDue = false;

  constructor(host: ClosingsHost, redis: RedisConnection) {
    this.#host = host;
    this.#redis = redis;
    redis.notices.onClosing((notice) => this.#heard(notice));
    // A failed read is repeated with the next read of a history.
    redis.notices.onPossibleLoss(() => void this.catchUp().catch(() => undefined));
    redis.onReady((runId) => {
      // Ids are times, and another server has another clock.
      if (runId === undefined || runId !== this.#runId) {
        this.#position = "0-0";
        // Or a notice could move the position past closings that have not been read.
        this.#safeListener = undefined;
      }
      this.#runId = runId;
      this.resend();
    });
  }

  /** Whether an announced message may be delivered without a look at the stream. */
  get areAllHeard(): boolean {
    return !this.#host.bindings.hasOwners || this.#isListenerSafe;
  }

  get #isListenerSafe(): boolean {
    return this.#safeListener !== undefined && this.#safeListener === this.#redis.notices.listener;
  }

  close(owner: string): void {
    this.#send(owner).catch((error: unknown) => {
      const isKept = this.#unsent.has(owner);
      const doing = `Other processes were not told of closeSubscriptionsOf${isKept ? ", and will be when Redis is back" : ""}`;
      const { message } = explain(error, doing);
      this.#host.reporter.fault(Object.assign(redisUnavailable(), { message }));
    });
  }

  /** Call it ahead of each publish. */
  resend(): void {
    if (this.#redis.isDown) return;
    for (const owner of [...this.#unsent]) this.#send(owner).catch(() => undefined);
  }

  /** Resolves when the closings that Redis had before this call have had their effect here. */
  catchUp(): Promise<void> {
    // One read serves all callers of this moment.
    return (this.#nextRead ??= Promise.resolve().then(() => {
      this.#nextRead = undefined;
      return this.#read();
    }));
  }

  async #send(owner: string): Promise<void> {
    const redis = this.#redis;
    const args = [this.#process, owner, redis.notices.topic];
    const isFirst = this.#unsent.delete(owner);
    try {
      await redis.run(CLOSE, [redis.key("closings")], args, { isFirst });
    } catch (error) {
      if (this.#unsent.size < KEPT_CLOSINGS) this.#unsent.add(owner);
      this.#resendLater();
      throw error;
    }
  }

  /** A refusal, as by a full Redis, is followed by no reconnection that would send it again. */
  #resendLater(): void {
    if (this.#isResendDue) return;
    this.#isResendDue = true;
    setTimeout(() => {
      this.#isResendDue = false;
      this.resend();
    }, RESEND_MS).unref();
  }

  async #read(): Promise<void> {
    const { bindings } = this.#host;
    const { listener } = this.#redis.notices;
    if (bindings.hasOwners) {
      const reply = await this.#redis.run(READ, [this.#redis.key("closings")], [this.#position]);
      const [redisNow, closings] = reply as [number, Closing[]];
      // It errs towards a later time, and so towards ending a subscription that came just after.
      const timeOf = (id: string): number => performance.now() - (redisNow - parseInt(id)) + 1;
      if (closings[0] !== undefined && closings.length >= KEPT_CLOSINGS)
        bindings.endAllOwners(timeOf(closings[0][0]));
      for (const [id, [, process, , owner]] of closings)
        this.#apply(id, process, owner, timeOf(id));
    }
    this.#safeListener = listener;
  }

  #heard(notice: string): void {
    const [id = "", process = ""] = notice.split(" ", 2);
    const owner = notice.slice(id.length + process.length + 2);
    if (this.#isListenerSafe) this.#apply(id, process, owner, Infinity);
    else if (process !== this.#process) this.#host.bindings.endOwner(owner);
  }

  #apply(id: string, process: string, owner: string, boundBefore: number): void {
    if (!isAfter(id, this.#position)) return;
    this.#position = id;
    // This process ended its own at the call, and the owner may have subscribed again since.
    if (process !== this.#process) this.#host.bindings.endOwner(owner, boundBefore);
  }
}

function isAfter(id: string, other: string): boolean {
  const [time = 0, number = 0] = id.split("-").map(Number);
  const [otherTime = 0, otherNumber = 0] = other.split("-").map(Number);
  return time > otherTime || (time === otherTime && number > otherNumber);
}
