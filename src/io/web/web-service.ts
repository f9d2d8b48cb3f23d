import type { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import type { MessagePort } from "node:worker_threads";
import type { GaugeId } from "../../bridge/gauge.js";
import { callMethod } from "../../bridge/messages.js";
import type { AcmeSettings } from "../../bridge/protocol/acme.js";
import type { FolderSettings, Mount } from "../../bridge/protocol/files.js";
import type { InjectedRequest } from "../../bridge/protocol/inject.js";
import type { RedisSettings } from "../../bridge/protocol/redis.js";
import type { ReplyExtras } from "../../bridge/protocol/reply.js";
import type { ListenOptions } from "../../bridge/protocol/server.js";
import type { WebEvents, WebserverCommands, WebSettings } from "../../bridge/protocol/web.js";
import type { ResumeSettings, SocketIds } from "../../bridge/protocol/websocket.js";
import type { Remote } from "../../bridge/remote.js";
import { Counter } from "../../bridge/startup.js";
import { requestPath } from "../../shared/http/request-path.js";
import { badRequest, HttpError, unavailable } from "../../util/errors.js";
import { IdTable } from "../../util/id-table.js";
import type { CertificateManager } from "../acme/certificate-manager.js";
import { Hub } from "../channels/hub.js";
import { Folder, type FileRequest } from "../files/folder.js";
import { Mounts } from "../files/mounts.js";
import { BodyBudget } from "../http/body-budget.js";
import { sendError } from "../http/error-reply.js";
import { Http1Connection } from "../http/http1/connection.js";
import { formatError } from "../http/http1/reply-format.js";
import { Http2Engine } from "../http/http2/engine.js";
import type { Transaction, TransactionHandler } from "../http/transaction.js";
import { openRedis, type RedisBackend } from "../redis/backend.js";
import { Places } from "../replies/places.js";
import { Bindings } from "../sessions/bindings.js";
import { ConnectionSet, type Connection } from "../sockets/connection-set.js";
import { HostService } from "../sockets/host-service.js";
import type { Peer } from "../sockets/listener.js";
import type { IoContext } from "../thread/context.js";
import { andThen, type Eventually } from "../thread/eventually.js";
import { createDeadline } from "../thread/timers.js";
import type { DiskBudget } from "../uploads/temp-files.js";
import { WebSocketAcceptor } from "../websocket/acceptor.js";
import { openLink } from "../websocket/message-socket.js";
import { Exchange, type ExchangeHost } from "./exchange.js";
import { inject } from "./injection.js";
import { Policy } from "./policy.js";

/** The counterpart of a `Webserver`. */
export class WebService
  extends HostService
  implements WebserverCommands, TransactionHandler, ExchangeHost
{
  override readonly alpnProtocols: readonly string[];
  override readonly plainTextReply: Buffer;
  readonly remote: Remote<WebEvents>;
  readonly settings: WebSettings;
  readonly problemDetails: boolean;
  readonly commonHeaders: readonly string[] | undefined;
  readonly bodyBudget: BodyBudget;
  readonly pending = new IdTable<Exchange>();
  readonly bindings = new Bindings(this.pending);
  handlesGet = false;
  admitsBeforeBodies = false;
  readonly fileSends: Places;
  hasPlainPort = false;
  readonly diskBudget: DiskBudget;
  readonly webSockets: WebSocketAcceptor;
  redis: RedisBackend | undefined;
  readonly #policy: Policy | undefined;
  readonly #forget = (connection: Connection): void => this.connections.delete(connection);
  #http2: Http2Engine | undefined;
  #mounts: Mounts | undefined;
  #hub: Hub | undefined;
  #certificateManager: CertificateManager | undefined;
  #bindingsId: number | undefined;
  #securePort: number | undefined;
  #isClosing = false;
  #applicationIsGone = false;

  constructor(context: IoContext, id: number, settings: WebSettings) {
    const { maxConnections, headTimeoutMs, idleTimeoutMs, keepAliveTimeoutMs } = settings;
    const { pingIntervalMs, pingTimeoutMs } = settings.webSocket;
    const timeoutsMs = [
      headTimeoutMs,
      idleTimeoutMs,
      keepAliveTimeoutMs,
      pingIntervalMs,
      pingTimeoutMs,
    ];
    super(context, id, new ConnectionSet(maxConnections, timeoutsMs), settings);
    this.remote = context.remote(id);
    this.alpnProtocols = settings.http2 ? ["h2", "http/1.1"] : ["http/1.1"];
    this.settings = settings;
    this.problemDetails = settings.problemDetails;
    this.commonHeaders = settings.headers;
    this.plainTextReply = formatError(
      badRequest("This port speaks HTTPS. Use https:// in the address."),
      settings.headers,
    );
    this.fileSends = new Places(settings.maxFileSends);
    this.bodyBudget = new BodyBudget(settings);
    this.diskBudget = { maxBytes: settings.maxTempBytes, usedBytes: 0 };
    this.webSockets = new WebSocketAcceptor(context, settings.webSocket);
    this.#policy = Policy.of(settings, this.reporter);
  }

  get #folders(): Mounts {
    return (this.#mounts ??= new Mounts(this));
  }

  /** Starts to take commands. A command with no method here is one of the `RequestCommands`. */
  register(): void {
    this.context.receivers.register(this.remote.id, this, (name, args) =>
      callMethod(this.pending.get(args[0] as number), name, args.slice(1)),
    );
  }

  accept(socket: Socket, peer: Peer): void {
    const secure = socket instanceof TLSSocket;
    if (secure && socket.alpnProtocol === "h2") {
      const connection = (this.#http2 ??= new Http2Engine(this.settings, this)).accept(
        socket,
        peer,
      );
      this.connections.add(connection);
      socket.on("close", () => this.#forget(connection));
    } else {
      this.connections.add(
        new Http1Connection(socket, peer, secure, this.settings, this, this.#forget),
      );
    }
  }

  override host(options: ListenOptions): Eventually<number> {
    return andThen(super.host(options), (port) => {
      this.hasPlainPort = true;
      return port;
    });
  }

  override async hostSecure(options: ListenOptions): Promise<number> {
    const port = await super.hostSecure(options);
    if (options.path === undefined) this.#securePort = port;
    return port;
  }

  override unhost(keepWebSockets = false): void {
    super.unhost();
    this.hasPlainPort = false;
    this.#wrapUpPort(false, keepWebSockets);
  }

  override unhostSecure(keepWebSockets = false): void {
    super.unhostSecure();
    this.#securePort = undefined;
    this.#wrapUpPort(true, keepWebSockets);
  }

  override shutDown(deadlineMs: number): Promise<void> {
    this.#applicationIsGone = true;
    const closing = this.closeConnections(deadlineMs);
    this.#giveUpPending();
    return closing;
  }

  protected override async closeConnections(deadlineMs: number): Promise<void> {
    this.#isClosing = true;
    this.#certificateManager?.stop();
    const deadline = createDeadline(() => undefined).start(deadlineMs);
    const closing = super.closeConnections(deadlineMs, () => this.#giveUpPending());
    this.#hub?.dismissAll();
    await closing;
    const { leftMs } = deadline;
    deadline.stop();
    await this.redis?.close(leftMs);
    this.#hub?.close();
    if (this.#bindingsId !== undefined) this.context.receivers.unregister(this.#bindingsId);
  }

  handle(transaction: Transaction): void {
    this.context.count(Counter.requests);
    if (this.#certificateManager?.isChallenge(transaction)) {
      this.#certificateManager.answer(transaction, () => this.#route(transaction));
    } else {
      this.#route(transaction);
    }
  }

  #route(transaction: Transaction): void {
    let path: string;
    try {
      path = requestPath(transaction.target);
      if (this.#policy?.apply(transaction, path, this.#securePort)) return;
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      this.refuse(transaction, error);
      return;
    }
    if (!transaction.asksForWebSocket) {
      const reads = transaction.method === "GET" || transaction.method === "HEAD";
      const file = reads ? this.#mounts?.find(path) : undefined;
      // With no hook that could take the path, the fallback needs no tick.
      if (file !== undefined && !this.handlesGet) file.fallback = "on";
      if (file === undefined) this.#passToApplication(transaction);
      else if (this.#folders.isGuarded(path)) this.#passToApplication(transaction, file);
      else this.#serveMounted(transaction, file);
      return;
    }
    const refusal = this.webSockets.refusal(transaction);
    if (refusal === undefined) this.#passToApplication(transaction);
    else this.refuse(transaction, refusal);
  }

  admits(transaction: Transaction): boolean {
    const refusal = this.overload();
    if (refusal !== undefined) this.refuse(transaction, refusal);
    return refusal === undefined;
  }

  overload(): HttpError | undefined {
    if (this.#applicationIsGone) return closingError();
    if (!this.context.isFull) return undefined;
    return unavailable("LW_BACKLOG_FULL", "The server is too far behind.");
  }

  refuse(transaction: Transaction, error: HttpError): void {
    this.refused(error, transaction.peer);
    sendError(transaction, error);
  }

  refused(error: HttpError, peer: Peer): void {
    this.context.count(Counter.requestsRefused);
    this.reporter.peerFault(error, peer.host);
  }

  createHub(hubId: number, unconfirmed: GaugeId): void {
    this.#hub = new Hub(this, hubId, this.context.gauges.open(unconfirmed));
  }

  createSessionBindings(bindingsId: number): void {
    this.context.receivers.register((this.#bindingsId = bindingsId), this.bindings);
  }

  async useRedis(settings: RedisSettings, sessionsId: number): Promise<void> {
    this.redis = await openRedis(this, settings, sessionsId);
    this.#hub?.useRedis(this.redis.channels);
  }

  async obtainCertificate(settings: AcmeSettings): Promise<void> {
    const { CertificateManager } = await import("../acme/certificate-manager.js");
    await (this.#certificateManager ??= new CertificateManager(this)).add(settings);
  }

  serveFiles(mount: Mount): void {
    this.#folders.add(mount);
  }

  guardFiles(prefix: string): void {
    this.#folders.guard(prefix);
  }

  serveFrom(
    requestId: number,
    folder: FolderSettings,
    relativePath: string,
    prefix: string | undefined,
    path: string,
    extras: ReplyExtras | undefined,
  ): void {
    const file = this.#folders.fileRequest(new Folder(this, folder), relativePath, prefix, path);
    file.fallback = "on";
    this.pending.get(requestId)?.serveFrom(file, extras);
  }

  admitBeforeBodies(): void {
    this.admitsBeforeBodies = true;
  }

  setHandlesGet(handlesGet: boolean): void {
    this.handlesGet = handlesGet;
  }

  acceptWebSocket(
    requestId: number,
    ids: SocketIds,
    protocol: string | undefined,
    resume: ResumeSettings | undefined,
    extras: ReplyExtras | undefined,
  ): void {
    const socket = this.webSockets.create(openLink(this.context, ids), protocol, resume);
    const exchange = this.pending.get(requestId);
    if (exchange === undefined) socket.finish();
    this.bindings.passOn(requestId, socket);
    exchange?.detach(
      (transaction) => {
        this.webSockets.upgrade(socket, transaction, protocol, extras?.headers ?? []);
        if (this.#isClosing) socket.wrapUp();
      },
      () => socket.finish(),
    );
  }

  resumeWebSocket(requestId: number, extras: ReplyExtras | undefined): void {
    const exchange = this.pending.get(requestId);
    if (exchange?.returnsTo === undefined) return;
    this.bindings.passOn(requestId, exchange.returnsTo.revocableByReturn());
    exchange.detach((transaction) => {
      this.webSockets.resume(transaction, extras?.headers ?? []);
    });
  }

  broadcast(socketIds: number[], data: string | Buffer): void {
    this.webSockets.broadcast(socketIds, data);
  }

  broadcastLatest(socketIds: number[], data: string | Buffer, key: string | undefined): void {
    this.webSockets.broadcastLatest(socketIds, data, key);
  }

  inject(request: InjectedRequest): MessagePort {
    const peer = { host: "127.0.0.1", port: 0 };
    return inject(this.context, request, (socket) => {
      this.connections.add(
        new Http1Connection(socket, peer, request.secure, this.settings, this, this.#forget),
      );
    });
  }

  #wrapUpPort(secure: boolean, keepWebSockets: boolean): void {
    this.connections.wrapUp(
      (each) => each.secure === secure && !(keepWebSockets && each.isUpgraded),
    );
    if (!keepWebSockets) this.webSockets.resumable.wrapUpAbsent(secure);
  }

  #passToApplication(transaction: Transaction, request?: FileRequest, truePath?: string): void {
    if (!this.admits(transaction)) return;
    new Exchange(this, transaction, request && { request, truePath }).start();
  }

  #passMissingFile(transaction: Transaction, request: FileRequest): void {
    if (!this.admits(transaction)) return;
    new Exchange(this, transaction, { request, truePath: undefined, isMissing: true }).start();
  }

  #serveMounted(transaction: Transaction, file: FileRequest): void {
    file.folder.serve(transaction, file, [], (guardedPath) => {
      if (guardedPath !== undefined) this.#passToApplication(transaction, file, guardedPath);
      else if (this.handlesGet) this.#passMissingFile(transaction, file);
      else sendError(transaction, new HttpError(404, "Not Found"));
    });
  }

  #giveUpPending(): void {
    const error = closingError();
    for (const exchange of this.pending.values()) exchange.giveUp(error);
  }
}

function closingError(): HttpError {
  return unavailable("LW_CLOSED", "The server is closing.");
}
