import type { Redis } from "ioredis";
import type { RedisSettings } from "../../bridge/protocol/redis.js";
import { MiB } from "../../util/bytes.js";
import { toError, type HttpError, unavailable } from "../../util/errors.js";
import type { Reporter } from "../thread/reporter.js";
import { createDeadline } from "../thread/timers.js";
import { examine } from "./admission.js";
import { isFromReplica, isMoved, isRefusal, RedisClient } from "./client.js";
import { Faults } from "./faults.js";
import { Heartbeat } from "./heartbeat.js";
import { Notices } from "./notices.js";
import { HASH_TAG_ADVICE } from "./probe.js";

/** The version of the keys' layout. A change of layout gets a new number, and a migration. */
const FORMAT = "v1";
/** How many bytes of commands may await an answer. Beyond this, commands fail at once. */
const MAX_PENDING_BYTES = 64 * MiB;
const COMMAND_BYTES = 1024;
/** Redis's shortest `timeout` is a second, which it counts from before we have its answer. */
const SHORTEST_IDLE_CLOSE_MS = 900;
const BUSY_RETRY_MS = 250;
const FIRST_REFUSAL_RETRY_MS = 1000;
const LONGEST_REFUSAL_RETRY_MS = 60_000;
const CENTURY_MS = 100 * 365 * 86_400_000;

export function redisUnavailable(): HttpError {
  return unavailable("LW_REDIS_UNAVAILABLE", "The server's store is unavailable.");
}

/** A duration as Redis takes it: whole, and finite. */
export function expiry(durationMs: number): string {
  return String(Math.ceil(Math.min(durationMs, CENTURY_MS)));
}

interface RunOptions {
  /** Goes ahead of the commands that wait for the connection. */
  readonly isFirst?: boolean;
  /** Adds an argument: the run id of the server that gets the script, or "" if that is unknown. */
  readonly takesRunId?: boolean;
}

/**
 * A webserver's two connections to Redis, for commands and for notices. A command is never queued
 * during an outage, nor sent twice. It fails within `timeoutMs`, and its caller reports that.
 * Reconnecting goes on for ever.
 */
export class RedisConnection {
  readonly notices: Notices;
  readonly #settings: RedisSettings;
  readonly #faults: Faults;
  readonly #client: RedisClient;
  readonly #listener: RedisClient;
  readonly #heartbeat: Heartbeat;
  readonly #readyHooks: ((runId: string | undefined) => void)[] = [];
  readonly #needs: (() => boolean)[] = [];
  readonly #inFlight = new Set<Promise<unknown>>();
  /** Commands are held at the start, and while a connection that lay idle is checked or replaced. */
  #state: "holding" | "ready" | "unavailable" | "closed" = "holding";
  readonly #held: (() => void)[] = [];
  readonly #holdDeadline = createDeadline(() =>
    this.#reportOutage(`it was not ready within timeoutMs (${this.#settings.timeoutMs} ms)`),
  );
  #isCheckingIdle = false;
  #hasBeenReady = false;
  /** How long the last connection had been idle when its server closed it, and that server. */
  #idleClose: { readonly silentMs: number; readonly runId: string | undefined } | undefined;
  #runId: string | undefined;
  #admissionTimer: NodeJS.Timeout | undefined;
  #pendingBytes = 0;

  constructor(library: typeof Redis, settings: RedisSettings, reporter: Reporter) {
    this.#settings = settings;
    this.#faults = new Faults(settings, reporter);
    this.#client = new RedisClient(library, settings, true);
    this.#listener = new RedisClient(library, settings, false);
    this.notices = new Notices(this.#listener, this.key("published"), this.#faults);
    this.#heartbeat = new Heartbeat(settings.timeoutMs, {
      isNeeded: () => this.isNeeded,
      checkCommands: () => {
        if (this.#state === "ready") void this.#isPrimary();
      },
      checkNotices: () => void this.notices.caughtUp(),
    });
    this.#hold();
    this.#watchForOutages();
    this.#client.commands.on("ready", () => void this.#admitServer(FIRST_REFUSAL_RETRY_MS));
    this.#listener.commands.on("ready", () => void this.#listen());
  }

  key(name: string): string {
    return `${this.#settings.keyPrefix}${FORMAT}:${name}`;
  }

  /**
   * `hook` runs each time a server is admitted. It gets the server's run id, if restarts of that
   * server can be seen.
   */
  onReady(hook: (runId: string | undefined) => void): void {
    this.#readyHooks.push(hook);
  }

  /** While `isNeeded` holds, a dead or demoted server is noticed soon, even with no command. */
  watchWhile(isNeeded: () => boolean): void {
    this.#needs.push(isNeeded);
  }

  get isNeeded(): boolean {
    return this.#needs.some((isNeeded) => isNeeded());
  }

  /** Whether a command would fail at once. */
  get isDown(): boolean {
    return this.#state === "unavailable" || this.#state === "closed";
  }

  /** Runs a script, after all that were given before it. */
  run(
    script: string,
    keys: readonly string[],
    args: readonly string[],
    { isFirst = false, takesRunId = false }: RunOptions = {},
  ): Promise<unknown> {
    const bytes = args.reduce((sum, arg) => sum + arg.length, COMMAND_BYTES);
    if (this.#pendingBytes > MAX_PENDING_BYTES)
      return Promise.reject(new Error("Redis is too far behind."));
    this.#pendingBytes += bytes;
    if (this.#state === "ready" && this.#inFlight.size === 0 && this.#heartbeat.isStale)
      void this.#checkIdleConnection();
    const running = new Promise((resolve, reject) => {
      const send = (): void => {
        const all = takesRunId ? [...args, this.#runId ?? ""] : args;
        if (this.#state !== "ready") reject(new Error("Redis is not connected."));
        else resolve(this.#client.commands.eval(script, keys.length, ...keys, ...all));
      };
      if (this.#state !== "holding") send();
      else if (isFirst) this.#held.unshift(send);
      else this.#held.push(send);
    });
    const settled = (): void => {
      this.#pendingBytes -= bytes;
      this.#inFlight.delete(running);
    };
    this.#inFlight.add(running);
    running.then(settled, (error: unknown) => {
      settled();
      // Redis refused, as when it is out of memory. That is no outage, so it is reported here.
      if (isRefusal(error) && !this.#reportIfNotPrimary(error))
        this.#faults.unavailable(toError(error).message);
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
    this.#enter("closed");
    this.#heartbeat.stop();
    clearTimeout(this.#admissionTimer);
    this.#client.close();
    this.#listener.close();
  }

  #hold(limitMs = this.#settings.timeoutMs): void {
    this.#state = "holding";
    this.#holdDeadline.start(limitMs);
  }

  /** The held commands are now sent, or fail. */
  #enter(state: "ready" | "unavailable" | "closed"): void {
    if (this.#state === "closed") return;
    this.#state = state;
    this.#isCheckingIdle = false;
    this.#holdDeadline.stop();
    for (const send of this.#held.splice(0)) send();
  }

  /**
   * A command that was sent cannot be sent again, so a harmless one goes first. If that fails, a
   * new connection has a `timeoutMs` of its own.
   */
  async #checkIdleConnection(): Promise<void> {
    this.#hold(2 * this.#settings.timeoutMs);
    this.#isCheckingIdle = true;
    void this.notices.caughtUp();
    const isPrimary = await this.#isPrimary();
    if (isPrimary && this.#state === "holding") this.#enter("ready");
  }

  /** No command goes to a server until it is known to be a primary that allows what we need. */
  async #admitServer(retryMs: number): Promise<void> {
    const client = this.#client;
    const findings = await Promise.all([this.#isPrimary(), client.identify()])
      .then(([isPrimary]) => (isPrimary ? examine(client, this.key(""), this.#faults) : undefined))
      .catch(() => undefined);
    if (this.#state === "closed" || !client.isConnected) return;
    if (findings === undefined) {
      client.reconnect();
    } else if (findings.kind === "usable") {
      this.notices.admitted(findings.publishRefusal);
      this.#useServer(findings.showsOrigin);
    } else {
      // The server's settings may be mended while we stay connected.
      const isBusy = findings.kind === "busy";
      if (!isBusy) this.#enter("unavailable");
      const nextMs = isBusy ? retryMs : Math.min(retryMs * 2, LONGEST_REFUSAL_RETRY_MS);
      const again = (): void => void this.#admitServer(nextMs);
      this.#admissionTimer = setTimeout(again, isBusy ? BUSY_RETRY_MS : retryMs);
    }
  }

  #useServer(showsOrigin: boolean): void {
    const { runId } = this.#client.server;
    // Notices come only from the server that takes the commands.
    const mayHaveMoved = runId === undefined && this.#hasBeenReady;
    if (mayHaveMoved || this.#areOnDifferentServers()) this.#listener.reconnect();
    if (this.#idleClose !== undefined && this.#idleClose.runId === runId)
      this.#heartbeat.closedAfter(this.#idleClose.silentMs);
    this.#idleClose = undefined;
    this.#runId = runId;
    this.#hasBeenReady = true;
    this.#client.resetBackOff();
    // So that a hook can put a command ahead of the held ones.
    this.#state = "holding";
    for (const hook of this.#readyHooks) hook(showsOrigin ? runId : undefined);
    this.#enter("ready");
  }

  async #listen(): Promise<void> {
    const listener = this.#listener;
    await listener.identify().catch(() => listener.reconnect());
    // The newer of the two connections knows better where the primary is.
    if (!this.#areOnDifferentServers()) listener.resetBackOff();
    else if (listener.server.isReplica === true) listener.reconnect();
    else this.#client.reconnect();
    await this.notices.subscribe();
  }

  #areOnDifferentServers(): boolean {
    const [one, other] = [this.#client.server.runId, this.#listener.server.runId];
    return one !== undefined && other !== undefined && one !== other;
  }

  /** Tries a write that changes nothing. If it is for another server, the client connects anew. */
  #isPrimary(): Promise<boolean> {
    return this.#client.commands.pexpire(this.key("probe"), 1).then(
      () => true,
      (error: unknown) => isRefusal(error) && !this.#reportIfNotPrimary(error),
    );
  }

  #reportIfNotPrimary(error: unknown): boolean {
    if (!isFromReplica(error) && !isMoved(error)) return false;
    // The address may by now lead to the new primary, and then nobody has missed anything.
    if (this.#isCheckingIdle) return true;
    if (isFromReplica(error)) {
      this.#reportOutage("it is a replica, and takes no writes");
      return true;
    }
    const what = "is a node of a cluster, and another node has the keys";
    const remedy = `${HASH_TAG_ADVICE}, and connect to the primary that has its slot`;
    this.#faults.note("unusable", `${what} (${toError(error).message}). ${remedy}.`);
    this.#enter("unavailable");
    return true;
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
      const advice = "Use database 0, and a keyPrefix to keep applications apart";
      this.#reportOutage(`it refuses the URL's database (${cause}). ${advice}`);
      commands.disconnect(true);
    });
    commands.on("connect", () => commands.stream.on("data", () => this.#heartbeat.heard()));
    commands.on("ready", () => (cause = undefined));
    commands.on("close", () => {
      clearTimeout(this.#admissionTimer);
      const { silentMs } = this.#heartbeat;
      const wasIdle =
        this.#state === "ready" && this.#inFlight.size === 0 && silentMs >= SHORTEST_IDLE_CLOSE_MS;
      // A server ends an idle connection, and a proxy may reset it.
      const wasClosedAsIdle =
        wasIdle && (commands.stream.readableEnded || /\bECONNRESET\b/.test(cause ?? ""));
      this.#idleClose = wasClosedAsIdle ? { silentMs, runId: this.#runId } : undefined;
      // Losing an idle connection is no outage, unless the next one fails too.
      if (this.#isCheckingIdle) this.#isCheckingIdle = false;
      else if (wasClosedAsIdle) this.#hold();
      else this.#reportOutage(cause ?? "the connection was closed");
    });
  }

  /** Reports each outage once. */
  #reportOutage(cause: string): void {
    if (this.isDown) return;
    this.#faults.unavailable(cause);
    this.#enter("unavailable");
  }
}
