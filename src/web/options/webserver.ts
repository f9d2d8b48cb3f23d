import type { PolicySettings } from "../../bridge/protocol/policy.js";
import type { RedisSettings } from "../../bridge/protocol/redis.js";
import type { WebSocketSettings } from "../../bridge/protocol/websocket.js";
import { TLS_OPTIONS, type ServerTlsOptions } from "../../net/certificates/tls-options.js";
import { QUEUE_DEFAULTS, type QueueOptions } from "../../net/write-queue.js";
import { isKnownCharset } from "../../shared/http/charset.js";
import { KiB, MiB } from "../../util/bytes.js";
import { checkBoolean, checkOptions, readLimits } from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";
import { readChannelSettings, type ChannelsOptions } from "../channels/options.js";
import { contentTypeFor } from "../header-checks.js";
import {
  readSessionSettings,
  type SessionOptions,
  type SessionSettings,
} from "../sessions/options.js";
import { newTempPrefix, UPLOAD_LIMITS, type UploadOptions } from "../uploads/options.js";
import { readWebSocketSettings, type WebSocketOptions } from "../websocket/options.js";
import { POLICY_OPTIONS, readPolicy, type PolicyOptions } from "./policy.js";
import { readRedisSettings, type RedisOptions } from "./redis.js";

/** Options of a `Webserver`. `Infinity` lifts a limit. */
export interface WebserverOptions
  extends QueueOptions, UploadOptions, PolicyOptions, ServerTlsOptions {
  /** Further connections are refused. Default: 65,536. */
  maxConnections?: number;
  /** The most bytes in the request line and headers; beyond it, 414 or 431. Default: 16 KiB. */
  maxHeadBytes?: number;
  /** The largest body, before and after decompression; beyond it, 413. Default: 16 MiB. */
  maxBodyBytes?: number;
  /**
   * The memory for all bodies that are still arriving; beyond it, 503. Bodies over 64 KiB get 503
   * once half is in use. Default: 256 MiB.
   */
  maxBufferedBodyBytes?: number;
  /** The most fields in a query or a form; beyond it, 413. Default: 10,000. */
  maxFields?: number;
  /** How many requests of one connection are open at once; the rest wait. Default: 32. */
  maxPipelinedRequests?: number;
  /** How many requests of one HTTP/2 connection are open at once. Default: 128. */
  maxConcurrentStreams?: number;
  /** How many large files are being sent at once; beyond it, 503. Default: 2048. */
  maxFileSends?: number;
  /** How long the request line and headers may take to arrive; beyond it, 408. Default: 30,000. */
  headTimeoutMs?: number;
  /**
   * How long a body may stop arriving (408), or a client may stop reading its reply. It does not
   * limit how long a request is held. Default: 60,000.
   */
  idleTimeoutMs?: number;
  /** How long a connection is kept between requests. Default: 75,000, to outlast most proxies. */
  keepAliveTimeoutMs?: number;
  /**
   * How long a hook may go on waiting after the client has closed its sending side. After that, the
   * client counts as gone. Default: 500.
   */
  halfCloseGraceMs?: number;
  /** Offers HTTP/2 on the secure port. Default: true. */
  http2?: boolean;
  /** Sessions and their cookie. */
  session?: SessionOptions;
  /** WebSockets: their origins, limits and pings. */
  webSocket?: WebSocketOptions;
  /** Channels: their histories, limits and time-outs. */
  channels?: ChannelsOptions;
  /** Moves sessions and channels to Redis, for several processes to share. Needs `ioredis`. */
  redis?: string | RedisOptions | undefined;
  /** Compresses text replies for clients that accept it, on the I/O thread. Default: false. */
  compress?: boolean;
  /** Sends errors as `application/problem+json` to clients that ask for JSON. Default: false. */
  problemDetails?: boolean;
  /** The content type of replies that set none, in place of the one that the first write implies. */
  defaultMimeType?: string;
  /**
   * The charset to assume for text that names none and is not UTF-8, such as `"windows-1252"`.
   * Without it, such text gets 400.
   */
  fallbackCharset?: string;
}

const LIMITS = {
  ...QUEUE_DEFAULTS,
  ...UPLOAD_LIMITS,
  maxConnections: 65_536,
  maxHeadBytes: 16 * KiB,
  maxBodyBytes: 16 * MiB,
  maxBufferedBodyBytes: 256 * MiB,
  maxFields: 10_000,
  maxPipelinedRequests: 32,
  maxConcurrentStreams: 128,
  maxFileSends: 2048,
  headTimeoutMs: 30_000,
  idleTimeoutMs: 60_000,
  keepAliveTimeoutMs: 75_000,
  halfCloseGraceMs: 500,
} satisfies WebserverOptions;

export type Settings = Readonly<typeof LIMITS> & {
  readonly policy: PolicySettings;
  readonly session: SessionSettings;
  readonly webSocket: WebSocketSettings;
  readonly channels: Required<ChannelsOptions>;
  readonly redis: RedisSettings | undefined;
  readonly tempPrefix: string;
  readonly http2: boolean;
  readonly compress: boolean;
  readonly problemDetails: boolean;
  readonly defaultContentType: string | undefined;
  readonly fallbackCharset: string | undefined;
};

export function readSettings(options: WebserverOptions): Settings {
  checkOptions("Webserver", options, [
    ...Object.keys(LIMITS),
    "defaultMimeType",
    "fallbackCharset",
    "compress",
    "problemDetails",
    "http2",
    "session",
    "webSocket",
    "channels",
    "redis",
    "tempFolder",
    ...POLICY_OPTIONS,
    ...TLS_OPTIONS,
  ]);
  const { defaultMimeType, fallbackCharset, compress = false, http2 = true } = options;
  checkBoolean("http2", http2);
  checkBoolean("compress", compress);
  const { problemDetails = false } = options;
  checkBoolean("problemDetails", problemDetails);
  if (fallbackCharset !== undefined && !isKnownCharset(fallbackCharset)) {
    throw invalidArgument("fallbackCharset", 'a charset such as "windows-1252"', fallbackCharset);
  }
  return {
    ...readLimits(options, LIMITS),
    defaultContentType: defaultMimeType === undefined ? undefined : contentTypeFor(defaultMimeType),
    fallbackCharset,
    compress,
    problemDetails,
    http2,
    policy: readPolicy(options),
    session: readSessionSettings(options.session),
    webSocket: readWebSocketSettings(options.webSocket, options),
    channels: readChannelSettings(options.channels),
    redis: readRedisSettings(options.redis),
    tempPrefix: newTempPrefix(options),
  };
}
