import { isIP } from "node:net";
import type { Redis } from "ioredis";
import type { RedisSettings } from "../../bridge/protocol/redis.js";
import { MiB } from "../../util/bytes.js";
import { LacewingError, toError, type HttpError, unavailable } from "../../util/errors.js";
import { timerDelay } from "../../util/time.js";
import type { Reporter } from "../thread/reporter.js";

/** The version of the keys' layout. A change of layout gets a new number, and a migration. */
const FORMAT = "v1";
/** What may wait for Redis's answer. Beyond it, commands fail at once. */
const MAX_PENDING_BYTES = 64 * MiB;
const COMMAND_BYTES = 1024;
/** Redis's setting `timeout` closes an idle connection, after one second at the least. */
const PING_INTERVAL_MS = 400;
const CENTURY_MS = 100 * 365 * 86_400_000;

export function redisUnavailable(): HttpError {
  return unavailable("LW_REDIS_UNAVAILABLE", "The server's store is unavailable.");
}

/** A duration as Redis takes it: whole, and finite. */
export function expiry(durationMs: number): string {
  return String(Math.ceil(Math.min(durationMs, CENTURY_MS)));
}

export async function loadRedis(): Promise<typeof Redis> {
  // With the `catch` right here, bundlers take the package to be optional.
  const library = await import("ioredis").catch((error: unknown) => {
    const message = `The option redis needs a package: npm install ioredis. (${toError(error).message})`;
    throw new LacewingError("LW_REDIS_MISSING", message);
  });
  return library.default.Redis;
}

/**
 * The way to Redis. A command is never queued while it is away, nor sent twice: it fails within
 * `timeoutMs`, and its caller says so. Reconnecting goes on for ever.
 */
export class RedisConnection {
  readonly #library: typeof Redis;
  readonly #settings: RedisSettings;
  readonly #reporter: Reporter;
  readonly #clients: Redis[] = [];
  readonly #client: Redis;
  readonly #inFlight = new Set<Promise<unknown>>();
  /** Settles with the first attempt to connect, or after `timeoutMs`. The first commands wait for it. */
  readonly #started: Promise<void>;
  readonly #pinger: NodeJS.Timeout;
  #startDeadline: NodeJS.Timeout | undefined;
  #outageReported = false;
  #pendingBytes = 0;

  constructor(library: typeof Redis, settings: RedisSettings, reporter: Reporter) {
    this.#library = library;
    this.#settings = settings;
    this.#reporter = reporter;
    this.#client = this.connect();
    this.#started = new Promise((resolve) => {
      // A Redis that is loading its data is neither ready nor gone.
      this.#startDeadline = setTimeout(() => {
        this.#reportOutage(`it was not ready within timeoutMs (${settings.timeoutMs} ms)`);
        resolve();
      }, timerDelay(settings.timeoutMs));
      const settle = (): void => {
        clearTimeout(this.#startDeadline);
        resolve();
      };
      this.#client.once("ready", settle).once("close", settle);
    });
    this.#watchForOutages();
    this.#pinger = setInterval(() => this.#ping(), PING_INTERVAL_MS);
  }

  key(name: string): string {
    return `${this.#settings.keyPrefix}${FORMAT}:${name}`;
  }

  onReady(listener: () => void): void {
    this.#client.on("ready", listener);
  }

  /** A client of its own, which `close` ends with the rest. */
  connect(): Redis {
    const { url, path, ca } = this.#settings;
    const timeoutMs = timerDelay(this.#settings.timeoutMs);
    const { protocol, hostname } = new URL(url);
    // Node sends no name unless told to, and hosted services route by it.
    const servername = isIP(hostname.replace(/[[\]]/g, "")) === 0 ? hostname : undefined;
    const client = new this.#library(url, {
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      autoResubscribe: false,
      maxRetriesPerRequest: 0,
      connectTimeout: timeoutMs,
      commandTimeout: timeoutMs,
      socketTimeout: timeoutMs,
      // With these on, a notice from the server would stretch the time-outs above.
      maintNotifications: "disabled",
      maxLoadingRetryTime: 1000,
      keepAlive: 30_000,
      retryStrategy: (attempt: number) => Math.min(attempt * 100, 1000),
      // After a fail-over the old address is a replica, and connecting anew finds the new primary.
      reconnectOnError: ({ message }: Error) => message.startsWith("READONLY"),
      ...(path !== undefined && { path }),
      ...((protocol === "rediss:" || ca !== undefined) && { tls: { ca, servername } }),
    });
    this.#clients.push(client);
    return client.on("error", () => undefined);
  }

  /** Runs a script, after all that were given before it. */
  run(script: string, keys: readonly string[], args: readonly string[]): Promise<unknown> {
    const bytes = args.reduce((sum, arg) => sum + arg.length, COMMAND_BYTES);
    if (this.#pendingBytes > MAX_PENDING_BYTES)
      return Promise.reject(new Error("Redis is too far behind."));
    this.#pendingBytes += bytes;
    const running = this.#started.then(() => {
      if (this.#client.status !== "ready") throw new Error("Redis is not connected.");
      return this.#client.eval(script, keys.length, ...keys, ...args);
    });
    const settled = (): void => {
      this.#pendingBytes -= bytes;
      this.#inFlight.delete(running);
    };
    this.#inFlight.add(running);
    running.then(settled, (error: unknown) => {
      settled();
      // Redis is there but says no, as when it is out of memory. No outage would tell of that.
      if (toError(error).name === "ReplyError") this.#report(toError(error).message);
    });
    return running;
  }

  /** Lets what was given be stored first, if that is done by the deadline. */
  async close(deadlineMs: number): Promise<void> {
    await new Promise((resolve) => {
      const deadline = setTimeout(resolve, timerDelay(deadlineMs));
      void Promise.allSettled(this.#inFlight)
        .then(resolve)
        .then(() => clearTimeout(deadline));
    });
    clearTimeout(this.#startDeadline);
    clearInterval(this.#pinger);
    this.#client.removeAllListeners("close");
    for (const client of this.#clients) client.disconnect();
  }

  /** Redis is there, but will not give notice of what is published. */
  reportRefusedNotices(cause: string): void {
    const effect = "Messages reach subscribers late, by up to pollTimeoutMs";
    this.#fault(`refuses SUBSCRIBE: ${cause}. ${effect}. Allow the channels under keyPrefix.`);
  }

  #ping(): void {
    if (this.#client.status === "ready" && this.#inFlight.size === 0)
      this.#client.ping().catch(() => undefined);
  }

  #watchForOutages(): void {
    let cause: string | undefined;
    this.#client.on("error", (error: Error & { code?: string; command?: { name?: string } }) => {
      cause = error.message || error.code;
      if (error.command?.name !== "select") return;
      // The library would carry on in database 0.
      this.#reportOutage(`it refuses the URL's database (${cause})`);
      this.#client.disconnect(true);
    });
    this.#client.on("ready", () => {
      cause = undefined;
      this.#outageReported = false;
    });
    this.#client.on("close", () => this.#reportOutage(cause ?? "the connection was closed"));
  }

  /** Once for each outage. */
  #reportOutage(cause: string): void {
    if (!this.#outageReported) this.#report(cause);
    this.#outageReported = true;
  }

  #report(cause: string): void {
    this.#fault(`is unavailable: ${cause}. Requests that need it get 503 until it is back.`);
  }

  #fault(what: string): void {
    // The URL may hold a password.
    const host = this.#settings.path ?? new URL(this.#settings.url).host;
    this.#reporter.fault(new LacewingError("LW_REDIS_UNAVAILABLE", `Redis at ${host} ${what}`));
  }
}
