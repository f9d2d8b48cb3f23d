import type { RedisSettings } from "../../bridge/protocol/redis.js";
import type { WebService } from "../web/web-service.js";
import { RedisChannels } from "./channels.js";
import { loadRedis, RedisConnection } from "./connection.js";
import { RedisSessions } from "./sessions.js";

/** All that a webserver keeps in Redis. */
export interface RedisBackend {
  readonly sessions: RedisSessions;
  readonly channels: RedisChannels;
  close(deadlineMs: number): Promise<void>;
}

/** Throws only if the client library is missing. Redis itself may come and go. */
export async function openRedis(
  service: WebService,
  settings: RedisSettings,
  sessionsId: number,
): Promise<RedisBackend> {
  const connection = new RedisConnection(await loadRedis(), settings, service.reporter);
  const sessions = new RedisSessions(service, connection, service.ties);
  const listener = connection.connect();
  sessions.watch(listener);
  const channels = new RedisChannels(connection, listener, service.settings.channels);
  const { inbox } = service.context;
  inbox.register(sessionsId, sessions);
  const close = (deadlineMs: number): Promise<void> => {
    inbox.unregister(sessionsId);
    channels.close();
    return connection.close(deadlineMs);
  };
  return { sessions, channels, close };
}
