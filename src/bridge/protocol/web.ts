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

export interface WebSettings
  extends SettingsOf<typeof HTTP_OPTIONS>, UploadSettings, PolicySettings, TlsSettings {
  readonly webSocket: WebSocketSettings;
  readonly channels: ChannelSettings;
  readonly session: StoredSessionSettings;
}

/** The commands for one request that the application has yet to finish. */
export interface RequestCommands {
  /** As `serveFrom`, for the file of a request that was admitted with `isFile`, or after `fileGuarded`. */
  serveFile(extras: ReplyExtras | undefined): void;
  /** As `serveFile`, for a request with `hasFallback` that the application has left alone. */
  serveFallback(extras: ReplyExtras | undefined): void;
  /**
   * Reads the body of a `requestHead`. `bodyReceived`, `served` or `disconnected` follows. A body of
   * more than `copyAboveBytes` comes with an extra copy.
   */
  receiveBody(maxBytes: number, copyAboveBytes: number): void;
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
 * Requests are too many and too brief to be registered one by one. So a command for one goes to its
 * webserver, with the request's id as the first argument.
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
   * Makes the counterpart that takes the commands for channels. The first command. The application counts
   * each publish in `unconfirmed`, and the counterpart takes off those that are stored.
   */
  createHub(hubId: number, unconfirmed: GaugeId): void;
  /** Gives this id to the counterpart that takes `SessionBindingCommands`. */
  createSessionBindings(bindingsId: number): void;
  /** Makes the counterpart that takes the commands for sessions, and moves channels to Redis. */
  useRedis(settings: RedisSettings, sessionsId: number): Promise<void>;
  /** Serves the folder's certificate, if it has one, and from then on orders and renews. */
  obtainCertificate(settings: AcmeSettings): Promise<void>;
  /** Files under this prefix are served only once the application has admitted their request. */
  guardFiles(prefix: string): void;
  /**
   * Answers from a folder, which stands at `prefix` among the paths, if it has a place there.
   * `served`, `notServed`, `fileGuarded` or `disconnected` follows.
   */
  serveFrom(
    requestId: number,
    folder: FolderSettings,
    relativePath: string,
    prefix: string | undefined,
    extras: ReplyExtras | undefined,
  ): void;
  /** From now on, a body that may be large is read only when the application asks for it. */
  admitBeforeBodies(): void;
  serveFiles(mount: Mount): void;
  /** Whether a GET that no folder answers is worth passing on to the application. */
  setHandlesGet(handlesGet: boolean): void;
  /** Upgrades the request. From here on `socketId` is the id of a WebSocket. */
  acceptWebSocket(
    requestId: number,
    socketId: number,
    protocol: string | undefined,
    extras: ReplyExtras | undefined,
    gauge: GaugeId,
  ): void;
  /** A `write` to each of these WebSockets, for which the data crosses the bridge once. */
  broadcast(socketIds: number[], data: string | Buffer): void;
  /** Gives the port on which the reply will come. */
  inject(request: InjectedRequest): MessagePort;
}

/** What the I/O thread has found out about a request. For most there is nothing. */
export interface RequestFacts {
  readonly session: FetchedSession | undefined;
  /** Whether it is for a mounted file that is guarded. */
  readonly isFile: boolean;
  /** Another path of that file, whose guards it has to pass too. */
  readonly truePath: string | undefined;
  /** Whether it is under a mount whose fallback gets it if no hook answers. */
  readonly hasFallback: boolean;
}

export interface WebEvents extends OwnerEvents {
  /** A request whose body has yet to be read. */
  requestHead(requestId: number, head: string, facts: RequestFacts | undefined): void;
  bodyReceived(requestId: number, body: Buffer | string, copy: ArrayBuffer | undefined): void;
  /**
   * A `head` is as shared/http/request-head.ts describes it, followed by the client's host, its port,
   * its verified certificate if it has one (DER in base64), the forwarded prefix if there is one
   * (which alone begins with a slash) and the scheme, with spaces between. A
   * `body` that is a string is ASCII, and says as text or JSON just what its bytes do.
   */
  request(
    requestId: number,
    head: string,
    facts: RequestFacts | undefined,
    body: Buffer | string | undefined,
  ): void;
  webSocketRequest(requestId: number, head: string, facts: RequestFacts | undefined): void;
  /** A request whose body will come from the counterpart `receiverId`, once that is told to begin. */
  multipartRequest(
    requestId: number,
    head: string,
    facts: RequestFacts | undefined,
    receiverId: number,
  ): void;
  /** The client closed its sending side: it has left, or it is a script waiting for the reply. */
  peerEnded(requestId: number): void;
  /** The last event of a request that the I/O thread answered. No status means that none was sent. */
  served(requestId: number, status: number | undefined): void;
  /** There is no such file, and the request is the application's again. */
  notServed(requestId: number): void;
  /** The file is also at `truePath`, whose guards the request has yet to pass. */
  fileGuarded(requestId: number, truePath: string): void;
  /** The client is gone, and the request had no reply. */
  disconnected(requestId: number): void;
}
