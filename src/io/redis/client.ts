import type { ConnectionOptions } from "node:tls";
import type { Redis, RedisOptions } from "ioredis";
import type { RedisSettings, SentinelSettings } from "../../bridge/protocol/redis.js";
import { LacewingError, toError } from "../../util/errors.js";
import { timerDelay } from "../thread/timers.js";
import { minVersion } from "../tls/min-version.js";
import { trustOptions } from "../tls/trust.js";
import { limitAnswers, limitConnecting } from "./timeouts.js";

const LONGEST_RETRY_MS = 1000;
/** One Sentinel that hangs must leave time to ask the next. */
const SENTINEL_TIMEOUT_MS = 1000;

/** What a server says of itself. */
export interface ServerFacts {
  /** Differs for each server, and changes at each restart. */
  readonly runId: string;
  readonly version: string;
}

export async function loadRedis(): Promise<typeof Redis> {
  // With the `catch` right here, bundlers take the package to be optional.
  const library = await import("ioredis").catch((error: unknown) => {
    const message = `The option redis needs a package: npm install ioredis. (${toError(error).message})`;
    throw new LacewingError("LW_REDIS_MISSING", message);
  });
  return library.default.Redis;
}

/** Whether Redis itself said no, as opposed to not answering. */
export function isRefusal(error: unknown): boolean {
  return toError(error).name === "ReplyError";
}

/** Redis 6 wraps the error of a script, so the code may stand anywhere. */
export function isFromReplica(error: unknown): boolean {
  return /\b(?:READONLY|MASTERDOWN)\b/.test(toError(error).message);
}

/** One connection, which reconnects for ever. It never queues a command or sends one twice. */
export class RedisClient {
  readonly commands: Redis;
  /** Set once the connection is in use, unless the server refuses `INFO`. */
  server: ServerFacts | undefined;
  #failures = 0;
  #reconnectTimer: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(library: typeof Redis, settings: RedisSettings, detectsFailover: boolean) {
    const { url, path, ca, sentinels, timeoutMs } = settings;
    const { protocol, hostname } = new URL(url);
    const host = sentinels === undefined ? hostname.replace(/[[\]]/g, "") : undefined;
    // `ca` alone asks for TLS, unless it is there for the Sentinels.
    const isSecure = protocol === "rediss:" || (ca !== undefined && sentinels?.isSecure !== true);
    this.commands = new library(url, {
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      autoResubscribe: false,
      maxRetriesPerRequest: 0,
      // With Sentinel, only the library knows when the search ends and the connecting begins.
      connectTimeout: sentinels === undefined ? 0 : timerDelay(timeoutMs),
      // The server that we disconnect from may no longer answer.
      disconnectTimeout: 100,
      // With these on, a notice from the server could swap the socket that the time-outs watch.
      maintNotifications: "disabled",
      maxLoadingRetryTime: 1000,
      keepAlive: 30_000,
      retryStrategy: () => retryDelay(++this.#failures),
      // After a fail-over the old address is a replica, and connecting anew finds the new primary.
      reconnectOnError: isFromReplica,
      ...(path !== undefined && { path }),
      ...(isSecure && { tls: tlsOptions(host, settings), enableTLSForSentinelMode: true }),
      ...(sentinels && {
        ...sentinelOptions(sentinels, settings),
        failoverDetector: detectsFailover,
      }),
    });
    if (sentinels === undefined) limitConnecting(this.commands, timeoutMs);
    limitAnswers(this.commands, timeoutMs);
    this.commands.on("error", () => undefined).on("close", () => (this.server = undefined));
    // The library gives up if it hears of an election while it is asking for the primary.
    this.commands.on("end", () => {
      if (this.#closed) return;
      const connect = (): void => void this.commands.connect().catch(() => undefined);
      this.#reconnectTimer = setTimeout(connect, retryDelay(1));
    });
  }

  get isConnected(): boolean {
    return this.commands.status === "ready";
  }

  /** Rejects if the server does not answer. If it refuses `INFO`, `server` stays unset. */
  async identify(): Promise<void> {
    const info = await this.commands.info("server").catch((error: unknown) => {
      if (isRefusal(error)) return "";
      throw error;
    });
    const runId = /^run_id:(\w+)/m.exec(info)?.[1];
    const version = /^redis_version:([\d.]+)/m.exec(info)?.[1];
    this.server = runId === undefined || version === undefined ? undefined : { runId, version };
  }

  /** The connection has worked, so the next reconnection starts with the shortest delay. */
  resetBackOff(): void {
    this.#failures = 0;
  }

  reconnect(): void {
    if (this.isConnected) this.commands.disconnect(true);
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#reconnectTimer);
    this.commands.removeAllListeners("close").disconnect();
  }
}

function retryDelay(attempt: number): number {
  return Math.min(attempt * 100, LONGEST_RETRY_MS);
}

function sentinelOptions(
  { name, addresses, username, password, isSecure }: SentinelSettings,
  settings: RedisSettings,
): Omit<RedisOptions, "replyMapping"> {
  return {
    name,
    sentinels: addresses.map((address) => ({ ...address })),
    sentinelUsername: username,
    sentinelPassword: password,
    sentinelCommandTimeout: Math.min(settings.timeoutMs / 2, SENTINEL_TIMEOUT_MS),
    sentinelRetryStrategy: retryDelay,
    sentinelReconnectStrategy: retryDelay,
    ...(isSecure && { sentinelTLS: tlsOptions(undefined, settings) }),
  };
}

/** With Sentinel the host is not known ahead, and Node checks the one that it connects to. */
function tlsOptions(host: string | undefined, settings: RedisSettings): ConnectionOptions {
  const { ca, verify, serverName = host } = settings;
  return serverName === undefined
    ? { ca, rejectUnauthorized: verify, minVersion: minVersion("TLSv1.2") }
    : trustOptions(serverName, settings);
}
