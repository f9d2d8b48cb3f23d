import type { Redis } from "ioredis";
import type { RedisSettings } from "../../bridge/protocol/redis.js";
import { MiB } from "../../util/bytes.js";
import { LacewingError, toError, type HttpError, unavailable } from "../../util/errors.js";
import type { Reporter } from "../thread/reporter.js";
import { createDeadline } from "../thread/timers.js";
import { isFromReplica, isRefusal, RedisClient } from "./client.js";
import { Notices } from "./notices.js";

/** The version of the keys' layout. A change of layout gets a new number, and a migration. */
const FORMAT = "v1";
const OLDEST_REDIS = "6.2";
/** How many bytes of commands may await an answer. Beyond this, commands fail at once. */
const MAX_PENDING_BYTES = 64 * MiB;
const COMMAND_BYTES = 1024;
/** Under a second, which is the shortest `timeout` after which Redis closes an idle connection. */
const PROBE_INTERVAL_MS = 400;
const CENTURY_MS = 100 * 365 * 86_400_000;

export function redisUnavailable(): HttpError {
  return unavailable("LW_REDIS_UNAVAILABLE", "The server's store is unavailable.");
}

/** A duration as Redis takes it: whole, and finite. */
export function expiry(durationMs: number): string {
  return String(Math.ceil(Math.min(durationMs, CENTURY_MS)));
}

/**
 * A webserver's two connections to Redis, for commands and for notices. A command is never queued
 * during an outage, nor sent twice. It fails within `timeoutMs`, and its caller reports that.
 * Reconnecting goes on for ever.
 */
export class RedisConnection {
  readonly notices: Notices;
  readonly #settings: RedisSettings;
  readonly #reporter: Reporter;
  readonly #client: RedisClient;
  readonly #listener: RedisClient;
  readonly #readyHooks: ((runId: string | undefined) => void)[] = [];
  readonly #inFlight = new Set<Promise<unknown>>();
  /** Settles after the first attempt to connect, or `timeoutMs`. Early commands wait for it. */
  readonly #started: Promise<void>;
  readonly #prober: NodeJS.Timeout;
  #endStart = (): void => undefined;
  #state: "starting" | "ready" | "unavailable" | "closed" = "starting";
  #hasBeenReady = false;
  #pendingBytes = 0;

  constructor(library: typeof Redis, settings: RedisSettings, reporter: Reporter) {
    this.#settings = settings;
    this.#reporter = reporter;
    this.#client = new RedisClient(library, settings, true);
    this.#listener = new RedisClient(library, settings, false);
    this.notices = new Notices(this.#listener, this.key("published"), (cause) => {
      const effect = "Messages from other processes come late, by up to pollTimeoutMs";
      this.#fault(`refuses SUBSCRIBE: ${cause}. ${effect}. Allow the channels under keyPrefix.`);
    });
    this.#started = new Promise((resolve) => {
      // A Redis that is loading its data is neither ready nor gone.
      const deadline = createDeadline(() =>
        this.#reportOutage(`it was not ready within timeoutMs (${settings.timeoutMs} ms)`),
      ).start(settings.timeoutMs);
      this.#endStart = () => {
        deadline.stop();
        resolve();
      };
    });
    this.#watchForOutages();
    this.#client.commands.on("ready", () => void this.#admitServer());
    this.#listener.commands.on("ready", () => void this.#listen());
    this.#prober = setInterval(() => {
      if (this.#state === "ready") void this.#isReplica();
    }, PROBE_INTERVAL_MS);
  }

  key(name: string): string {
    return `${this.#settings.keyPrefix}${FORMAT}:${name}`;
  }

  /**
   * `hook` runs each time Redis becomes available. It gets the server's run id, if that is known.
   */
  onReady(hook: (runId: string | undefined) => void): void {
    this.#readyHooks.push(hook);
  }

  /** Runs a script, after all that were given before it. */
  run(script: string, keys: readonly string[], args: readonly string[]): Promise<unknown> {
    const bytes = args.reduce((sum, arg) => sum + arg.length, COMMAND_BYTES);
    if (this.#pendingBytes > MAX_PENDING_BYTES)
      return Promise.reject(new Error("Redis is too far behind."));
    this.#pendingBytes += bytes;
    const running = this.#started.then(() => {
      if (this.#state !== "ready") throw new Error("Redis is not connected.");
      return this.#client.commands.eval(script, keys.length, ...keys, ...args);
    });
    const settled = (): void => {
      this.#pendingBytes -= bytes;
      this.#inFlight.delete(running);
    };
    this.#inFlight.add(running);
    running.then(settled, (error: unknown) => {
      settled();
      // Redis refused, as when it is out of memory. That is no outage, so it is reported here.
      if (isRefusal(error) && !isFromReplica(error)) this.#report(toError(error).message);
    });
    return running;
  }

  /** Waits for the commands in flight, until the deadline at most, and then disconnects. */
  async close(deadlineMs: number): Promise<void> {
    await new Promise((resolve) => {
      const deadline = createDeadline(() => resolve(undefined)).start(deadlineMs);
      void Promise.allSettled(this.#inFlight)
        .then(resolve)
        .then(() => deadline.stop());
    });
    this.#state = "closed";
    this.#endStart();
    clearInterval(this.#prober);
    this.#client.close();
    this.#listener.close();
  }

  /** No command goes to a server until it is known to be a primary, and new enough. */
  async #admitServer(): Promise<void> {
    const client = this.#client;
    try {
      const [isReplica] = await Promise.all([this.#isReplica(), client.identify()]);
      if (isReplica || !client.isConnected || this.#state === "closed") return;
    } catch {
      client.reconnect();
      return;
    }
    const { server } = client;
    if (server !== undefined && isOlder(server.version, OLDEST_REDIS)) {
      const what = `is version ${server.version}, and is not used. Upgrade it to ${OLDEST_REDIS} or later.`;
      this.#fault(what, "LW_REDIS_TOO_OLD");
      this.#state = "unavailable";
      this.#endStart();
      return;
    }
    if (server === undefined && !this.#hasBeenReady) {
      const effect = "Subscribers are told missed whenever a webserver connects";
      this.#fault(`refuses INFO, which tells of a restart. ${effect}. Allow INFO.`);
    }
    // Notices come only from the server that takes the commands.
    const mayHaveMoved = server === undefined && this.#hasBeenReady;
    if (mayHaveMoved || this.#areOnDifferentServers()) this.#listener.reconnect();
    this.#state = "ready";
    this.#hasBeenReady = true;
    client.resetBackOff();
    this.#endStart();
    for (const hook of this.#readyHooks) hook(server?.runId);
  }

  async #listen(): Promise<void> {
    const listener = this.#listener;
    await listener.identify().catch(() => listener.reconnect());
    // The newer of the two connections knows better where the primary is.
    if (this.#areOnDifferentServers()) this.#client.reconnect();
    else listener.resetBackOff();
    await this.notices.subscribe();
  }

  #areOnDifferentServers(): boolean {
    const [one, other] = [this.#client.server, this.#listener.server];
    return one !== undefined && other !== undefined && one.runId !== other.runId;
  }

  /** Tries a write that changes nothing. If a replica refuses it, the client connects anew. */
  async #isReplica(): Promise<boolean> {
    const writing = this.#client.commands.pexpire(this.key("probe"), 1);
    const isReplica = await writing.then(() => false, isFromReplica);
    if (isReplica) this.#reportOutage("it is a replica, and takes no writes");
    return isReplica;
  }

  #watchForOutages(): void {
    const { commands } = this.#client;
    let cause: string | undefined;
    commands.on("error", (error: Error & { code?: string; command?: { name?: string } }) => {
      cause = error.message || error.code;
      // While it looks for a Sentinel that knows the primary, the library has nothing to close.
      if (cause?.startsWith("All sentinels") === true) {
        const reason = /Last error: (.*)/s.exec(cause)?.[1] ?? "no reason given";
        const advice = "Check the primary's name, and their addresses, password and certificates";
        this.#reportOutage(`no Sentinel gave its address (${reason}). ${advice}`);
      }
      if (error.command?.name !== "select") return;
      // The library would carry on in database 0.
      this.#reportOutage(`it refuses the URL's database (${cause})`);
      commands.disconnect(true);
    });
    commands.on("ready", () => (cause = undefined));
    commands.on("close", () => this.#reportOutage(cause ?? "the connection was closed"));
  }

  /** Reports each outage once. */
  #reportOutage(cause: string): void {
    if (this.#state === "unavailable" || this.#state === "closed") return;
    this.#state = "unavailable";
    this.#report(cause);
    this.#endStart();
  }

  #report(cause: string): void {
    this.#fault(`is unavailable: ${cause}. Requests that need it get 503 until it is back.`);
  }

  #fault(what: string, code = "LW_REDIS_UNAVAILABLE"): void {
    // The URL may hold a password.
    const host = this.#settings.path ?? new URL(this.#settings.url).host;
    this.#reporter.fault(new LacewingError(code, `Redis at ${host} ${what}`));
  }
}

function isOlder(version: string, than: string): boolean {
  const [major = 0, minor = 0] = version.split(".").map(Number);
  const [thanMajor = 0, thanMinor = 0] = than.split(".").map(Number);
  return major === thanMajor ? minor < thanMinor : major < thanMajor;
}
