import type { RedisSettings } from "../../bridge/protocol/redis.js";
import type { WebSettings } from "../../bridge/protocol/web.js";
import type { IoContext } from "../thread/context.js";
import { RedisChannels } from "./channels.js";
import { loadRedis } from "./client.js";
import { RedisConnection } from "./connection.js";
import { RedisSessions, type SessionHost } from "./sessions.js";

/** All that a webserver keeps in Redis. */
export interface RedisBackend {
  readonly sessions: RedisSessions;
  readonly channels: RedisChannels;
  close(deadlineMs: number): Promise<void>;
}

/** Throws only if the client library is missing. Redis itself may come and go. */
export async function openRedis(
  host: SessionHost & { readonly context: IoContext; readonly settings: WebSettings },
  settings: RedisSettings,
  sessionsId: number,
): Promise<RedisBackend> {
  const connection = new RedisConnection(await loadRedis(), settings, host.reporter);
  const sessions = new RedisSessions(host, connection);
  sessions.watch();
  const channels = new RedisChannels(host, connection, host.settings.channels);
  const { receivers } = host.context;
  receivers.register(sessionsId, sessions);
  const close = (deadlineMs: number): Promise<void> => {
    receivers.unregister(sessionsId);
    channels.close();
    return connection.close(deadlineMs);
  };
  return { sessions, channels, close };
}
