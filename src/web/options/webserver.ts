import { join } from "node:path";
import { v4 as uuid } from "uuid";
import type { WebSettings } from "../../bridge/protocol/web.js";
import {
  SERVER_TLS_OPTIONS,
  type ServerTlsOptions,
} from "../../net/certificates/client-certificates.js";
import { CHANNELS_OPTIONS, type ChannelsOptions } from "../../shared/options/channels.js";
import { HTTP_OPTIONS, type HttpOptions } from "../../shared/options/http.js";
import {
  asGiven,
  flag,
  optional,
  readOptions,
  type OptionTable,
  type SettingsOf,
} from "../../shared/options/table.js";
import { UPLOAD_OPTIONS, type UploadOptions } from "../../shared/options/uploads.js";
import { WEB_SOCKET_OPTIONS, type WebSocketOptions } from "../../shared/options/websocket.js";
import { contentTypeFor } from "../header-checks.js";
import { readSessionSettings, type SessionOptions } from "../sessions/options.js";
import { readCommonHeaders, type CommonHeaders } from "./common-headers.js";
import { POLICY_OPTIONS, type PolicyOptions } from "./policy.js";
import { readRedisSettings, type RedisOptions } from "./redis.js";

/** Options of a `Webserver`. `Infinity` lifts a limit. */
export interface WebserverOptions
  extends HttpOptions, UploadOptions, PolicyOptions, ServerTlsOptions {
  /** Sessions and their cookie. */
  session?: SessionOptions;
  /** WebSockets: their origins, limits and pings. */
  webSocket?: WebSocketOptions;
  /** Channels: their histories, limits and time-outs. */
  channels?: ChannelsOptions;
  /** Moves sessions and channels to Redis, for several processes to share. Needs `ioredis`. */
  redis?: string | RedisOptions | undefined;
  /**
   * The content type of replies that set none, in place of the one that the first write implies.
   */
  defaultMimeType?: string;
  /**
   * Headers for every reply, files and refusals included. A reply's own header of the same name is
   * sent instead, or for `Vary`, `Link` and `Set-Cookie` as well.
   */
  headers?: CommonHeaders | undefined;
}

const OPTIONS = {
  ...HTTP_OPTIONS,
  ...UPLOAD_OPTIONS,
  ...POLICY_OPTIONS,
  ...SERVER_TLS_OPTIONS,
  session: readSessionSettings,
  webSocket: asGiven<WebSocketOptions | undefined>,
  channels: (given = {}) => readOptions("channels", given, CHANNELS_OPTIONS),
  redis: optional(readRedisSettings),
  defaultMimeType: optional((mimeType: string) => contentTypeFor(mimeType)),
  headers: optional(readCommonHeaders),
} satisfies OptionTable<WebserverOptions>;

export type Settings = Omit<SettingsOf<typeof OPTIONS>, "webSocket"> & WebSettings;

export function readSettings(options: WebserverOptions): Settings {
  const { webSocket = {}, ...settings } = readOptions("Webserver", options, OPTIONS);
  const { highWaterBytes, maxQueuedBytes, tempFolder } = settings;
  const inherited = { highWaterBytes, maxQueuedBytes };
  return {
    ...settings,
    webSocket: readOptions("webSocket", webSocket, WEB_SOCKET_OPTIONS, { inherited }),
    tempPrefix: join(tempFolder, `lacewing-upload-${uuid()}-`),
  };
}

/** Options of a webserver's `unhost` and `unhostSecure`. */
export interface UnhostOptions {
  /** Leaves the port's WebSockets open, so that matches can end before a deploy. Default: false. */
  keepWebSockets?: boolean;
}

export const UNHOST_OPTIONS = { keepWebSockets: flag(false) } satisfies OptionTable<UnhostOptions>;
