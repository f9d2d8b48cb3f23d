import type { WebEvents } from "../bridge/protocol/web.js";
import { CertificateOwner } from "../net/certificates/certificate-owner.js";
import type { CertificateSet } from "../net/certificates/certificate-set.js";
import type { FilterOptions } from "../net/filter.js";
import { Hosting } from "../net/hosting.js";
import { coreOf, readDeadline, type CloseOptions, type EventPump } from "../pump/event-pump.js";
import type { FilePath } from "../shared/files/paths.js";
import { readsBody } from "../shared/http/before-body.js";
import type { ChannelOptions } from "../shared/options/channels.js";
import { readOptions } from "../shared/options/table.js";
import type { Data } from "../util/bytes.js";
import { checkFunction, checkString } from "../util/checks.js";
import type { HttpError } from "../util/errors.js";
import { Channel } from "./channels/channel.js";
import { checkName, subscribe, type SubscribeOptions } from "./channels/subscribe.js";
import type { Subscription } from "./channels/subscription.js";
import { inject, type InjectionHost } from "./fetch/inject.js";
import type { RequestHook, WebHooks } from "./hooks.js";
import { readAcmeSettings, type ObtainCertificateOptions } from "./options/acme.js";
import { readFolderSettings, readPrefix, type FileOptions } from "./options/files.js";
import {
  readSettings,
  UNHOST_OPTIONS,
  type UnhostOptions,
  type WebserverOptions,
} from "./options/webserver.js";
import { Dispatcher } from "./request/dispatcher.js";
import type { Request } from "./request/request.js";
import type { Upload } from "./uploads/upload.js";
import { WebContext } from "./web-context.js";
import { broadcast, broadcastLatest } from "./websocket/broadcast.js";
import type { WebSocket } from "./websocket/web-socket.js";

/**
 * An HTTP and HTTPS server. A request is finished when its hook returns, or when the hook's promise
 * settles, unless it is held. `Tag` is the type of its requests' `tag`.
 */
export class Webserver<Tag = unknown> extends CertificateOwner {
  /** The pump that runs its hooks. */
  readonly pump: EventPump;
  readonly #hosting: Hosting<Request<Tag>>;
  readonly #web: WebContext;
  readonly #addedGuards = new Set<{ guard: RequestHook<Tag> }>();
  /** For each list of hosts, the cell in which the I/O thread keeps its certificate's expiry. */
  readonly #obtained = new Map<string, BigInt64Array>();

  constructor(pump: EventPump, options: WebserverOptions = {}) {
    super();
    const core = coreOf(pump);
    this.pump = pump;
    const settings = readSettings(options);
    const hosting = new Hosting<Request<Tag>>(
      "Webserver",
      core,
      () => (this.#web as WebContext | undefined)?.abandonAll(),
      settings,
    );
    core.link.shareNetworkDefaults({ verifiesServers: settings.redis !== undefined });
    core.link.root.send("createWebserver", hosting.id, settings);
    const web = new WebContext(this as Webserver, core, hosting as Hosting<Request>, settings);
    this.#hosting = hosting;
    this.#web = web;
    hosting.receiveEvents<WebEvents>(new Dispatcher(web), () =>
      web.webSockets.all.map(({ link }) => link.stream.id),
    );
  }

  /** Whether it is listening for HTTP. */
  get hosting(): boolean {
    return this.#hosting.endpoint !== undefined;
  }

  /** The port on which it is listening for HTTP. A Unix socket has none. */
  get port(): number | undefined {
    return this.#hosting.port;
  }

  /** Whether it is listening for HTTPS. */
  get hostingSecure(): boolean {
    return this.#hosting.secureEndpoint !== undefined;
  }

  /** The port on which it is listening for HTTPS. */
  get portSecure(): number | undefined {
    return this.#hosting.portSecure;
  }

  /** @internal */
  protected get certificates(): CertificateSet {
    return this.#hosting.certificates;
  }

  /** Whether a certificate has been loaded, added or obtained. */
  override get certificateLoaded(): boolean {
    return this.certificateExpiry !== undefined;
  }

  /** When the first of its certificates expires, whether loaded or obtained. */
  override get certificateExpiry(): Date | undefined {
    const { backend } = this.#web.core;
    const obtained = Array.from(this.#obtained.values(), (cell) => backend.readShared(cell, 0));
    const times = [super.certificateExpiry?.getTime() ?? 0, ...obtained].filter(Boolean);
    return times.length > 0 ? new Date(Math.min(...times)) : undefined;
  }

  /** Whether `close` has finished. */
  get closed(): boolean {
    return this.#hosting.closed;
  }

  /** How many sessions it keeps in memory; `undefined` with Redis. */
  get sessionCount(): number | undefined {
    return this.#web.sessions.count;
  }

  /** The WebSockets that it has accepted and that have yet to close, oldest first. A snapshot. */
  get webSockets(): readonly WebSocket[] {
    return this.#web.webSockets.all;
  }

  /**
   * Sets the first guard: a hook that runs before all others, and before an upload is stored. To
   * refuse the request, throw or answer it. Otherwise the request goes on when the hook is done, or
   * at `resume` if the hook called `hold`.
   */
  onAdmit(hook: RequestHook<Tag>): this {
    this.#setHook("onAdmit", hook).#updateGuards();
    return this;
  }

  /**
   * Adds a guard like that of `onAdmit`. It runs after that one and after those added earlier. No
   * other call replaces it. Returns a function that removes it.
   */
  addGuard(guard: RequestHook<Tag>): () => void {
    const entry = { guard: checkFunction("A guard", guard) };
    this.#addedGuards.add(entry);
    this.#updateGuards();
    return () => {
      if (this.#addedGuards.delete(entry)) this.#updateGuards();
    };
  }

  /** Sets the hook that writes the reply when a hook has thrown, or no hook handles the request. */
  onErrorPage(hook: (request: Request<Tag>, error: HttpError) => unknown): this {
    return this.#setHook("onErrorPage", hook);
  }

  /** Sets the hook for GET. With no hook for it, a GET gets 404. */
  onGet(hook: RequestHook<Tag>): this {
    return this.#setHook("onGet", hook);
  }

  /** Sets the hook for POST, which runs when the whole body is there. */
  onPost(hook: RequestHook<Tag>): this {
    return this.#setHook("onPost", hook);
  }

  /** Sets the hook for HEAD. Without it `onGet` runs, and the body is left out. */
  onHead(hook: RequestHook<Tag>): this {
    return this.#setHook("onHead", hook);
  }

  /** Sets the hook for every method that has none of its own. */
  onRequest(hook: RequestHook<Tag>): this {
    return this.#setHook("onRequest", hook);
  }

  /** Sets the hook for each file of a multipart form, before a byte of it is stored. */
  onUploadStart(hook: (request: Request<Tag>, upload: Upload) => unknown): this {
    return this.#setHook("onUploadStart", hook);
  }

  /**
   * Sets the hook for a file's bytes. With it, files are not stored unless `setAutosave` says so.
   */
  onUploadChunk(hook: (request: Request<Tag>, upload: Upload, data: Buffer) => unknown): this {
    return this.#setHook("onUploadChunk", hook);
  }

  /** Sets the hook for each file that has arrived whole. The rest of its form may yet fail. */
  onUploadDone(hook: (request: Request<Tag>, upload: Upload) => unknown): this {
    return this.#setHook("onUploadDone", hook);
  }

  /** Sets the hook that answers a multipart POST, when all of it is there. Without it, `onPost`. */
  onUploadPost(hook: (request: Request<Tag>, uploads: readonly Upload[]) => unknown): this {
    return this.#setHook("onUploadPost", hook);
  }

  /**
   * Sets the hook for a WebSocket request. If it does not accept, the client gets 403 by default.
   */
  onWebSocket(hook: RequestHook<Tag>): this {
    return this.#setHook("onWebSocket", hook);
  }

  /** Sets the hook for a request that ended without being finished, as when its client left. */
  onDisconnect(hook: RequestHook<Tag>): this {
    return this.#setHook("onDisconnect", hook);
  }

  /** Sets the hook that runs when a streamed reply can take more, after a write returned false. */
  onDrain(hook: RequestHook<Tag>): this {
    return this.#setHook("onDrain", hook);
  }

  /** Sets the hook for what other hooks throw, and for requests that were refused. */
  onError(hook: (error: Error, request?: Request<Tag>) => unknown): this {
    this.#hosting.errors.setHook(hook);
    return this;
  }

  /** From now on, holds every request until its `finish`. */
  enableManualFinish(): this {
    this.#web.manualFinish = true;
    return this;
  }

  /**
   * Returns the channel of this name. The options apply to it until it is freed for lack of use.
   */
  channel(name: string, options?: ChannelOptions): Channel {
    return new Channel(this.#web, name, options);
  }

  /**
   * As a channel's `subscribe`, for up to 50 channels on one connection, with one cursor. A channel
   * that the client's cursor lacks starts now.
   */
  subscribe<SubscriberTag>(
    subscriber: Request<SubscriberTag> | WebSocket<SubscriberTag>,
    channels: Iterable<Channel | string>,
    options: SubscribeOptions = {},
  ): Subscription {
    return subscribe(this.#web, subscriber, Channel.refsOf(this.#web, channels), true, options);
  }

  /**
   * Ends the subscriptions that have this `owner`, on every process and with no tick. They get
   * nothing that is published after this call.
   */
  closeSubscriptionsOf(owner: string): void {
    const { hub } = this.#web;
    checkName("The owner", owner);
    this.#web.assertNotClosed();
    hub.remote.send("closeSubscriptionsOf", owner);
  }

  /** Sends one message to many of its WebSockets, by default all. It is copied and framed once. */
  broadcast(message: Data, sockets: Iterable<WebSocket> = this.webSockets): void {
    broadcast(this.#web, message, sockets);
  }

  /** As `broadcast`, by each socket's `sendLatest`. */
  broadcastLatest(
    message: Data,
    sockets: Iterable<WebSocket> = this.webSockets,
    key?: string,
  ): void {
    broadcastLatest(this.#web, message, sockets, key);
  }

  /** Ends a session, as its logout would. */
  closeSession(id: string): void {
    checkString("A session's id", id);
    this.#allowGrace();
    this.#web.sessions.close(undefined, id);
  }

  /** Ends every session whose `setOwner` gave this name, as their logouts would. */
  closeSessionsOf(owner: string): void {
    checkString("A session's owner", owner);
    this.#allowGrace();
    this.#web.sessions.closeOwned(owner);
  }

  /** Whether the hook of this name, such as `"onPost"`, is set. */
  hasHook(name: `on${string}`): boolean {
    const { hooks, guards } = this.#web;
    return name === "onAdmit" ? guards.length > 0 : Object.hasOwn(hooks, name);
  }

  /** Serves a folder under a path such as `"/assets"`, from the I/O thread and with no tick. */
  serveFiles(prefix: string, folder: FilePath, options: FileOptions = {}): this {
    this.#hosting.assertOpen();
    const mount = { prefix: readPrefix(prefix), ...readFolderSettings(folder, options) };
    this.#web.remote.send("serveFiles", mount);
    return this;
  }

  /**
   * Runs the guards for the files that `serveFiles` serves under `prefix`, even when one is
   * requested by another name, such as a link. Those files are then served only while the pump is
   * turned.
   */
  guardFiles(prefix: string): this {
    this.#hosting.assertOpen();
    this.#web.remote.send("guardFiles", readPrefix(prefix));
    return this;
  }

  /**
   * Obtains a certificate from an ACME authority and keeps it renewed, with no tick. The authority
   * verifies the server on the port of `host`. `hostSecure` may be called at once.
   */
  obtainCertificate(options: ObtainCertificateOptions): this {
    this.#hosting.assertOpen();
    const settings = readAcmeSettings(options);
    coreOf(this.pump).link.shareNetworkDefaults({ verifiesServers: true });
    coreOf(this.pump).link.call(this.#web.remote, "obtainCertificate", [settings]);
    this.#obtained.set(settings.hosts.join(), settings.expiry);
    this.#hosting.obtainsCertificate = true;
    return this;
  }

  /**
   * Sends a request to this server without a port, for tests. It takes the arguments of `fetch`, or
   * a path. It follows no redirect and keeps no cookie. If nothing else turns the pump, this does.
   */
  inject(input: string | URL | globalThis.Request, init?: RequestInit): Promise<Response> {
    const host: InjectionHost = {
      send: (request) => {
        this.#hosting.assertOpen();
        const { backend, link } = coreOf(this.pump);
        return backend.openPort(link.call(this.#web.remote, "inject", [request]));
      },
      keepTurning: (onStuck) => this.pump.keepTurning("inject()", onStuck),
    };
    return inject(host, input, init);
  }

  /** Starts to listen for HTTP, on port 80 by default, or throws. `port` is set when it returns. */
  host(where?: number | FilterOptions): this {
    this.#hosting.host(where, 80);
    return this.#expectTicks();
  }

  /** Stops listening, and frees the port. Each connection closes after its open requests. */
  unhost(options: UnhostOptions = {}): void {
    this.#hosting.unhost(readOptions("unhost", options, UNHOST_OPTIONS).keepWebSockets);
  }

  /** As `host`, for HTTPS, on port 443 by default. Load or obtain a certificate first. */
  hostSecure(where?: number | FilterOptions): this {
    this.#hosting.hostSecure(where, 443);
    return this.#expectTicks();
  }

  /** As `unhost`, for HTTPS. */
  unhostSecure(options: UnhostOptions = {}): void {
    this.#hosting.unhostSecure(readOptions("unhostSecure", options, UNHOST_OPTIONS).keepWebSockets);
  }

  /**
   * Frees the ports at once and lets open requests end. Those still open at `deadlineMs` (default:
   * 5000) get 503 and `onDisconnect`. The promise needs no tick; a blocked loop can watch `closed`.
   */
  close(options: CloseOptions = {}): Promise<void> {
    return this.#hosting.close(readDeadline(options, 5000));
  }

  /** Calls `close`. */
  [Symbol.dispose](): void {
    void this.close();
  }

  #setHook<Name extends keyof WebHooks<Tag>>(name: Name, hook: WebHooks<Tag>[Name]): this {
    (this.#web.hooks as WebHooks<Tag>)[name] = checkFunction(`The ${name} hook`, hook);
    if ((name === "onGet" || name === "onRequest") && !this.closed) {
      this.#web.remote.send("setHandlesGet", true);
    }
    return this.#expectTicks();
  }

  /**
   * Call before closing a session. The calling request may be bound to it and still need to answer.
   * Which request that is cannot be known, so all get a grace period.
   */
  #allowGrace(): void {
    const { core, bindings } = this.#web;
    if (!core.backend.isDead) bindings.send("allowGrace");
  }

  #updateGuards(): void {
    const web = this.#web;
    const { onAdmit } = web.hooks;
    const added = Array.from(this.#addedGuards, ({ guard }) => guard as RequestHook);
    web.guards = onAdmit === undefined ? added : [onAdmit, ...added];
    const [first] = web.guards;
    if (first === undefined || readsBody(first) || this.closed) return;
    web.remote.send("admitBeforeBodies");
  }

  /** A webserver with no hooks serves its folders without ticks, and so needs no warning. */
  #expectTicks(): this {
    if (Object.keys(this.#web.hooks).length > 0) this.#hosting.expectTicks();
    return this;
  }
}
