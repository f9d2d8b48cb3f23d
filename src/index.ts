export { EventPump } from "./pump/event-pump.js";
export type { CloseOptions, EventPumpOptions, TickOptions } from "./pump/event-pump.js";
export type { FixedStepOptions, Step, StepsOptions } from "./pump/fixed-step.js";
export type { Histogram } from "./pump/histogram.js";
export { RemotePump } from "./pump/remote-pump.js";
export type { PumpStats, PumpTimings } from "./pump/stats.js";
export { Timer } from "./pump/timer.js";

export type { JobContext, JobOptions, ThreadPoolOptions } from "./pool/options.js";
export { ThreadPool } from "./pool/thread-pool.js";

export * from "./net/index.js";

export { Channel, type SubscribeOptions } from "./web/channels/channel.js";
export type { ChannelOptions, ChannelsOptions } from "./web/channels/options.js";
export { Subscription } from "./web/channels/subscription.js";
export type { RedisOptions } from "./web/redis-options.js";
export type { WebSocketLimits, WebSocketOptions } from "./web/websocket/options.js";
export { WebSocket } from "./web/websocket/web-socket.js";
export {
  WebSocketClient,
  type WebSocketConnectOptions,
} from "./web/websocket/web-socket-client.js";
export { WebSocketConnection } from "./web/websocket/web-socket-connection.js";
export type { CookieOptions } from "./web/cookies.js";
export type { RequestHook } from "./web/hooks.js";
export { Folder, type FileOptions } from "./web/file-options.js";
export { fetchHandler, type FetchContext } from "./web/fetch/fetch-handler.js";
export { Fields } from "./web/fields.js";
export type { ObtainCertificateOptions } from "./web/obtain-options.js";
export type { WebserverOptions } from "./web/options.js";
export { Request, type SuspendOptions } from "./web/request.js";
export type { CorsOptions, HstsOptions, PolicyOptions } from "./web/policy-options.js";
export type { SessionOptions } from "./web/sessions/options.js";
export { Session } from "./web/sessions/session.js";
export type { UploadOptions } from "./web/uploads/options.js";
export { Upload } from "./web/uploads/upload.js";
export { Webserver } from "./web/webserver.js";

export { beforeBody } from "./util/before-body.js";
export type { Data } from "./util/bytes.js";
export { HttpError, LacewingError } from "./util/errors.js";
export { fileExists, fileLastModified, fileSize, pathExists, tempPath } from "./util/files.js";
export type { FilePath } from "./util/files.js";
export { md5, md5Hex, sha1, sha1Hex } from "./util/hash.js";
export { html, Html } from "./util/html.js";
export { guessMimeType } from "./util/mime.js";
export { random } from "./util/random.js";
export { version } from "./util/version.js";
