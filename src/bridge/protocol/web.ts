import type { MessagePort } from "node:worker_threads";
import type { ChannelSettings } from "../../shared/options/channels.js";
import type { HTTP_OPTIONS } from "../../shared/options/http.js";
import type { SettingsOf } from "../../shared/options/table.js";
import type { WebSocketSettings } from "../../shared/options/websocket.js";
import type { GaugeId } from "../gauge.js";
import type { AcmeSettings } from "./acme.js";
import type { FolderSettings, Mount } from "./files.js";
import type { InjectedRequest } from "./inject.js";
import type { OwnerEvents } from "./owner.js";
import type { PolicySettings } from "./policy.js";
import type { FetchedSession, RedisSettings, StoredSessionSettings } from "./redis.js";
import type { ReplyExtras } from "./reply.js";
import type { HostCommands, TlsSettings } from "./server.js";
import type { UploadSettings } from "./upload.js";
import type { ResumeSettings, SocketIds } from "./websocket.js";

export interface WebSettings
  extends SettingsOf<typeof HTTP_OPTIONS>, UploadSettings, PolicySettings, TlsSettings {
  readonly webSocket: WebSocketSettings;
  readonly channels: ChannelSettings;
  readonly session: StoredSessionSettings;
  /** For every reply: alternating names and values. */
  readonly headers: readonly string[] | undefined;
}

/** The commands for one request that the application has yet to finish. */
export interface RequestCommands {
  /**
   * Serves the file of a request with `isFile`, or after `fileGuarded`. Ends as `serveFrom` does.
   */
  serveFile(extras: ReplyExtras | undefined): void;
  /** As `serveFile`, for a request with `hasFallback` that the application did not answer. */
  serveFallback(extras: ReplyExtras | undefined): void;
  /** Reads the body of a `requestHead`. `bodyReceived`, `served` or `disconnected` follows. */
  receiveBody(maxBytes: number): void;
  /** Sets the headers for an error that the I/O thread answers the request with. */
  setErrorHeaders(headers: string[]): void;
  /** Adds to the body of a reply that is not finished. */
  addData(data: string | Buffer): void;
  addFile(path: string): void;
  /** Forgets all that was added. */
  discardBody(): void;
  /** Sends the reply: what was added, and then `text`. */
  reply(
    status: number,
    contentType: string | undefined,
    extras: ReplyExtras | undefined,
    text: string,
  ): void;
  /** Sends the head. From here on the request's id is also the id of a write queue for the body. */
  startStream(
    status: number,
    contentType: string | undefined,
    extras: ReplyExtras | undefined,
    gauge: GaugeId,
  ): void;
  /** Cuts the request off without a reply. */
  abort(): void;
}

/**
 * Requests are too many and too short-lived to register as receivers. So a request's commands go to
 * its webserver, with the request's id as the first argument.
 */
type ByRequestId = {
  [Name in keyof RequestCommands]: (
    requestId: number,
    ...args: Parameters<RequestCommands[Name]>
  ) => void;
};

export type WebCommands = WebserverCommands & ByRequestId;

export interface WebserverCommands extends HostCommands {
  /**
   * Creates the hub, which takes `ChannelCommands`. This is a webserver's first command. The
   * application adds each publish to `unconfirmed`, and the hub subtracts those that it stores.
   */
  createHub(hubId: number, unconfirmed: GaugeId): void;
  /** Gives this id to the counterpart that takes `SessionBindingCommands`. */
  createSessionBindings(bindingsId: number): void;
  /** Makes the counterpart that takes the commands for sessions, and moves channels to Redis. */
  useRedis(settings: RedisSettings, sessionsId: number): Promise<void>;
  /** Uses the certificate stored in the folder, if any, and from then on orders and renews it. */
  obtainCertificate(settings: AcmeSettings): Promise<void>;
  /** Files under this prefix are served only once the application has admitted their request. */
  guardFiles(prefix: string): void;
  /**
   * Answers with a file from a folder. `prefix` is the folder's URL path, for finding the file's
   * guards; without it, none apply. `served`, `notServed`, `fileGuarded` or `disconnected` follows.
   */
  serveFrom(
    requestId: number,
    folder: FolderSettings,
    relativePath: string,
    prefix: string | undefined,
    requestPath: string,
    extras: ReplyExtras | undefined,
  ): void;
  /** From now on, a body that may be large is read only when the application asks for it. */
  admitBeforeBodies(): void;
  serveFiles(mount: Mount): void;
  /** Whether a GET that no folder answers is worth passing on to the application. */
  setHandlesGet(handlesGet: boolean): void;
  /** Upgrades the request, to a new WebSocket. */
  acceptWebSocket(
    requestId: number,
    ids: SocketIds,
    protocol: string | undefined,
    resume: ResumeSettings | undefined,
    extras: ReplyExtras | undefined,
  ): void;
  /** Upgrades a request that has `resumesAfter`, for the socket whose secret it shows. */
  resumeWebSocket(requestId: number, extras: ReplyExtras | undefined): void;
  /** A `write` to each of these WebSockets, for which the data crosses the bridge once. */
  broadcast(socketIds: number[], data: string | Buffer): void;
  broadcastLatest(socketIds: number[], data: string | Buffer, key: string | undefined): void;
  /** Returns the port on which the reply will come. */
  inject(request: InjectedRequest): MessagePort;
}

/** What the I/O thread has found out about a request. Most requests have none of these. */
export interface RequestFacts {
  readonly session: FetchedSession | undefined;
  /** Whether it is for a mounted file that is guarded. */
  readonly isFile: boolean;
  /** Another path of that file, whose guards it has to pass too. */
  readonly truePath: string | undefined;
  /** Whether it is under a mount whose fallback file is the reply if no hook answers. */
  readonly hasFallback: boolean;
  /** Set if it returns to a WebSocket: that socket's `leadingHandlers`. */
  readonly resumesAfter: number | undefined;
}

export interface WebEvents extends OwnerEvents {
  /** A request whose body has yet to be read. */
  requestHead(requestId: number, head: string, facts: RequestFacts | undefined): void;
  bodyReceived(requestId: number, body: Buffer | string): void;
  /**
   * `head` has the form that shared/http/request-head.ts describes. These follow it, separated by
   * spaces: the client's host, its port, its verified certificate if any (DER in base64), the
   * forwarded prefix if any (the only item that begins with a slash), and the scheme. A `body` that
   * is a string is ASCII, and means the same as its bytes when read as text or JSON.
   */
  request(
    requestId: number,
    head: string,
    facts: RequestFacts | undefined,
    body: Buffer | string | undefined,
  ): void;
  webSocketRequest(requestId: number, head: string, facts: RequestFacts | undefined): void;
  /**
   * A request whose body will come from the counterpart `receiverId`, once that is told to begin.
   */
  multipartRequest(
    requestId: number,
    head: string,
    facts: RequestFacts | undefined,
    receiverId: number,
  ): void;
  /** The client closed its sending side: it has left, or it is a script waiting for the reply. */
  peerEnded(requestId: number): void;
  /**
   * The last event of a request that the I/O thread answered. `status` is the status sent, if any.
   */
  served(requestId: number, status: number | undefined): void;
  /** There is no such file, and the request is the application's again. */
  notServed(requestId: number): void;
  /** The file is also at `truePath`, whose guards the request has yet to pass. */
  fileGuarded(requestId: number, truePath: string): void;
  /** The client is gone, and the request had no reply. */
  disconnected(requestId: number): void;
}
