export { EventPump } from "./pump/event-pump.js";
export type { CloseOptions, EventPumpOptions, TickOptions } from "./pump/event-pump.js";
export type { Step } from "./pump/loops/step.js";
export type { LateStepReport } from "./pump/loops/late-steps.js";
export type { FixedStepOptions } from "./pump/loops/options.js";
export type { StepsOptions } from "./pump/loops/options.js";
export type { Histogram } from "./pump/stats.js";
export type { RecordOptions, ReplayOptions } from "./pump/replay/options.js";
export { RemotePump } from "./pump/remote-pump.js";
export type { PumpStats, PumpTimings } from "./pump/stats.js";
export { Timer } from "./pump/timer.js";

export type { JobContext, JobOptions, ThreadPoolOptions } from "./pool/options.js";
export { ThreadPool } from "./pool/thread-pool.js";

export * from "./net/index.js";

export { Channel, type PublishOptions } from "./web/channels/channel.js";
export type { SubscribeOptions } from "./web/channels/subscribe.js";
export type { ChannelOptions } from "./shared/options/channels.js";
export type { ChannelsOptions } from "./shared/options/channels.js";
export { Subscription } from "./web/channels/subscription.js";
export type { AcceptWebSocketOptions } from "./web/websocket/accept.js";
export type { UnhostOptions } from "./web/options/webserver.js";
export type { RedisOptions } from "./web/options/redis.js";
export type { WebSocketLimits } from "./shared/options/websocket.js";
export type { WebSocketOptions } from "./shared/options/websocket.js";
export { WebSocket } from "./web/websocket/web-socket.js";
export {
  WebSocketClient,
  type WebSocketConnectOptions,
} from "./web/websocket/web-socket-client.js";
export { WebSocketConnection } from "./web/websocket/web-socket-connection.js";
export type { CookieOptions } from "./web/fields/cookies.js";
export type { RequestHook } from "./web/hooks.js";
export { Folder, type FileOptions } from "./web/options/files.js";
export { fetchHandler, type FetchContext } from "./web/fetch/fetch-handler.js";
export { Fields } from "./web/fields/fields.js";
export type { ExternalAccountOptions, ObtainCertificateOptions } from "./web/options/acme.js";
export type { WebserverOptions } from "./web/options/webserver.js";
export { Request, type SuspendOptions } from "./web/request/request.js";
export type { CorsOptions, HstsOptions, PolicyOptions } from "./web/options/policy.js";
export type { SessionOptions } from "./web/sessions/options.js";
export { Session } from "./web/sessions/session.js";
export type { UploadOptions } from "./shared/options/uploads.js";
export { Upload } from "./web/uploads/upload.js";
export { Webserver } from "./web/webserver.js";

export { beforeBody } from "./shared/http/before-body.js";
export type { Data } from "./util/bytes.js";
export { HttpError, LacewingError } from "./util/errors.js";
export {
  fileExists,
  fileLastModified,
  fileSize,
  pathExists,
  tempPath,
} from "./shared/files/paths.js";
export type { FilePath } from "./shared/files/paths.js";
export { md5, md5Hex, sha1, sha1Hex } from "./util/hash.js";
export { html, Html } from "./shared/html/html.js";
export { guessMimeType } from "./shared/http/mime.js";
export { random } from "./util/random.js";
export { version } from "./util/version.js";
