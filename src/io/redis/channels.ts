import type { Redis } from "ioredis";
import type { ChannelSettings, HistoryLimits } from "../../bridge/protocol/channels.js";
import { toError } from "../../util/errors.js";
import { timerDelay } from "../../util/time.js";
import type { Channel } from "../channels/channel.js";
import { entryOf, newToken } from "../channels/history.js";
import type { Apply, SharedHistories } from "../channels/shared-histories.js";
import { expiry, redisUnavailable, type RedisConnection } from "./connection.js";

// A channel is a stream whose entry ids are the cursors. Its first entry is no message: it is the
// cursor before the oldest one. `bytes` is a running total, so a difference is a history's size.

const ENSURE = `
if redis.call('EXISTS', KEYS[1]) == 0 then
  redis.call('XADD', KEYS[1], '1-' .. ARGV[1], 'bytes', '0', 'json', '')
end`;

// It comes after XADD: once a script has written anything, Redis lets it go past `maxmemory`.
const TOUCH = `redis.call('PEXPIRE', KEYS[1], ARGV[2])`;

const PUBLISH = `${ENSURE}
local last = redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1]
local id = string.format('%.0f-%s', string.match(last[1], '^%d+') + 1, ARGV[1])
local bytes = last[2][2] + #ARGV[3]
redis.call('XADD', KEYS[1], 'MAXLEN', ARGV[4], id, 'bytes', string.format('%.0f', bytes), 'json', ARGV[3])
for length = redis.call('XLEN', KEYS[1]), 3, -1 do
  local first = redis.call('XRANGE', KEYS[1], '-', '+', 'COUNT', 1)[1]
  if bytes - first[2][2] <= tonumber(ARGV[5]) then break end
  redis.call('XTRIM', KEYS[1], 'MAXLEN', length - 1)
end
${TOUCH}
redis.call('PUBLISH', ARGV[6], ARGV[7])`;

const HEAD = `${ENSURE}
${TOUCH}
return redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1][1]`;

const READ = `${ENSURE}
${TOUCH}
local entries = redis.call('XRANGE', KEYS[1], ARGV[3], '+')
if entries[1] and entries[1][1] == ARGV[3] then return entries end
return redis.call('XRANGE', KEYS[1], '-', '+')`;

type StreamEntry = [id: string, fields: [string, string, string, json: string]];

/** Channels' histories in Redis. Pub/sub only says when to read, so a lost notice loses nothing. */
export class RedisChannels implements SharedHistories {
  readonly unavailable = redisUnavailable;
  readonly #redis: RedisConnection;
  readonly #listener: Redis;
  readonly #settings: ChannelSettings;
  readonly #reads = new WeakMap<Channel, { running: Promise<void>; next?: Promise<void> }>();
  #reminder: NodeJS.Timeout | undefined;

  constructor(redis: RedisConnection, listener: Redis, settings: ChannelSettings) {
    this.#listener = listener;
    this.#redis = redis;
    this.#settings = settings;
  }

  watch(changed: (name: string) => void, doubt: () => void): void {
    const listener = this.#listener;
    let refused = false;
    const failed = (error: unknown): void => {
      // Any other failure is an outage, which is reported as one.
      const { name, message } = toError(error);
      if (name !== "ReplyError" || refused) return;
      refused = true;
      this.#redis.reportRefusedNotices(message);
    };
    const subscribe = (): unknown =>
      listener
        .subscribe(this.#redis.key("published"))
        .then(() => (refused = false), failed)
        .then(doubt);
    listener.on("message", (_topic, name) => changed(name)).on("ready", subscribe);
    this.#redis.onReady(doubt);
    // This finds a listener that died in silence, and keeps histories in use from expiring.
    const { pollTimeoutMs, unusedTimeoutMs } = this.#settings;
    this.#reminder = setInterval(
      subscribe,
      timerDelay(Math.min(pollTimeoutMs, unusedTimeoutMs / 3)),
    );
  }

  close(): void {
    clearInterval(this.#reminder);
  }

  publish(
    name: string,
    { historySize, historyBytes }: HistoryLimits,
    json: string,
  ): Promise<unknown> {
    const whole = (limit: number): string => String(Math.ceil(Math.min(limit, 2 ** 48)));
    const notice = [this.#redis.key("published"), name];
    return this.#run(PUBLISH, name, [json, whole(historySize + 1), whole(historyBytes), ...notice]);
  }

  async head(name: string): Promise<string> {
    return (await this.#run(HEAD, name, [])) as string;
  }

  /** Calls share their reads. */
  refresh(channel: Channel, apply: Apply): Promise<void> {
    const current = this.#reads.get(channel);
    if (current !== undefined) {
      // A read that is under way may have been answered too early for this caller.
      const again = (): Promise<void> =>
        this.#reads.get(channel)?.running ?? this.refresh(channel, apply);
      return (current.next ??= current.running.then(again));
    }
    const running = this.#read(channel, apply).finally(() => this.#reads.delete(channel));
    this.#reads.set(channel, { running });
    return running;
  }

  async #read(channel: Channel, apply: Apply): Promise<void> {
    const reply = await this.#run(READ, channel.name, [channel.history.head]);
    const [[base], ...entries] = reply as [StreamEntry, ...StreamEntry[]];
    apply(
      base,
      entries.map(([cursor, fields]) => entryOf(cursor, fields[3])),
    );
  }

  #run(script: string, name: string, args: readonly string[]): Promise<unknown> {
    const common = [newToken(), expiry(this.#settings.unusedTimeoutMs)];
    return this.#redis.run(script, [this.#redis.key(`channel:${name}`)], [...common, ...args]);
  }
}
