import type { SessionBindingCommands } from "../../bridge/protocol/session-bindings.js";
import type { RequestFacts, WebCommands } from "../../bridge/protocol/web.js";
import type { Remote } from "../../bridge/remote.js";
import type { Hosting } from "../../net/hosting.js";
import type { PumpCore } from "../../pump/core.js";
import type { ErrorRoute } from "../../pump/error-route.js";
import { takesRawBody } from "../../shared/http/before-body.js";
import { closedError, HttpError, type LacewingError } from "../../util/errors.js";
import { IdTable } from "../../util/id-table.js";
import { HubLink } from "../channels/hub-link.js";
import { hookFor, multipartHookFor, type RequestHook, type WebHooks } from "../hooks.js";
import type { Settings } from "../options/webserver.js";
import { MemoryStore } from "../sessions/memory-store.js";
import { RedisStore } from "../sessions/redis-store.js";
import type { SessionStore } from "../sessions/store.js";
import { removeLeftoversAtEnd } from "../uploads/leftovers.js";
import { MultipartRequest } from "../uploads/multipart-request.js";
import type { WebContext } from "../web-context.js";
import { WebSocketSet } from "../websocket/web-socket.js";
import { MultipartBody, PendingBody, type Body } from "./body.js";
import { CleanUps } from "./clean-ups.js";
import { OpenRequest, type AfterGuards } from "./open-request.js";
import type { Request } from "./request.js";

/** Routes each request to its hook, and ensures that it ends once: finished, or disconnected. */
export class Dispatcher<Tag> implements WebContext<Tag> {
  readonly core: PumpCore;
  readonly remote: Remote<WebCommands>;
  readonly settings: Settings;
  readonly webserver: Request["webserver"];
  readonly sessions: SessionStore;
  readonly bindings: Remote<SessionBindingCommands>;
  readonly hub: HubLink;
  readonly webSockets = new WebSocketSet();
  readonly hooks: WebHooks<Tag> = {};
  guards: readonly RequestHook<Tag>[] = [];
  manualFinish = false;
  toldOfUnsentValue = false;
  readonly #hosting: Hosting<Request<Tag>>;
  readonly #cleanUps: CleanUps;
  readonly #errors: ErrorRoute<Request<Tag>>;
  /** Requests that are still open after their hook returned. Most are not, and need no entry. */
  readonly #open = new IdTable<OpenRequest<Tag>>();
  readonly #handle: AfterGuards<Tag> = (open) =>
    open.handle(hookFor(this.hooks, open.request.method));
  /** The request whose hook is running. */
  #current: OpenRequest<Tag> | undefined;
  #hadUploads = false;

  constructor(
    webserver: Request<Tag>["webserver"],
    core: PumpCore,
    hosting: Hosting<Request<Tag>>,
    settings: Settings,
  ) {
    this.webserver = webserver as Request["webserver"];
    this.core = core;
    this.remote = core.link.remote(hosting.id);
    this.settings = settings;
    this.#hosting = hosting;
    this.#errors = hosting.errors;
    this.#cleanUps = new CleanUps(core, this.errors);
    this.hub = new HubLink(this);
    this.bindings = core.link.remote(core.link.newId());
    this.remote.send("createSessionBindings", this.bindings.id);
    this.sessions = this.#openSessions();
  }

  /** For errors that concern no request. */
  get errors(): ErrorRoute {
    return this.#errors as unknown as ErrorRoute;
  }

  assertNotClosed(): void {
    if (this.#hosting.closed) throw closedError("Webserver");
  }

  request(id: number, head: string, facts: RequestFacts | undefined, body: Body): void {
    this.#dispatch(new OpenRequest<Tag>(this, id, head, body), facts, this.#handle);
  }

  requestHead(id: number, head: string, facts: RequestFacts | undefined): void {
    this.request(id, head, facts, new PendingBody());
  }

  bodyReceived(id: number, body: Body, copy: ArrayBuffer | undefined): void {
    this.#open.get(id)?.bodyReceived(body, copy);
  }

  webSocketRequest(id: number, head: string, facts: RequestFacts | undefined): void {
    const open = new OpenRequest<Tag>(this, id, head, undefined);
    open.reply.isUpgrade = true;
    this.#dispatch(open, facts, () => {
      const { onWebSocket } = this.hooks;
      if (onWebSocket !== undefined) open.reply.defaultStatus = 403;
      return open.handle(onWebSocket ?? hookFor(this.hooks, "GET"));
    });
  }

  multipartRequest(
    id: number,
    head: string,
    facts: RequestFacts | undefined,
    receiverId: number,
  ): void {
    const body = new MultipartBody();
    const open = new OpenRequest<Tag>(this, id, head, body);
    const multipart = (open.multipart = new MultipartRequest(this, receiverId, open, body));
    if (!this.#hadUploads) removeLeftoversAtEnd(this.core, this.settings.tempPrefix);
    this.#hadUploads = true;
    this.#dispatch(open, facts, () => {
      const hook = multipartHookFor(this.hooks, open.request.method);
      if (hook !== undefined && takesRawBody(hook)) open.keepBodyRaw();
      // Refuse a form that no hook handles before its files are stored.
      if (hook === undefined) open.handle(undefined);
      else if (open.request.awaitsUploads) multipart.begin();
      else open.machine.continueWith(() => open.handle(hook));
    });
  }

  served(id: number, status: number | undefined): void {
    const open = this.#open.get(id);
    if (open === undefined) return;
    open.reply.sentStatus = status;
    if (open.machine.state === "serving") open.machine.enter("done");
    if (status === undefined) {
      this.disconnected(id);
    } else {
      open.reply.abandon();
      this.finished(id);
    }
  }

  notServed(id: number): void {
    this.#open.get(id)?.fileMissing();
  }

  fileGuarded(id: number, truePath: string): void {
    this.#open.get(id)?.fileGuarded(truePath);
  }

  cleanUp(cleanUp: () => unknown): void {
    this.#cleanUps.add([cleanUp], this.#current !== undefined);
  }

  peerEnded(id: number): void {
    this.#open.get(id)?.peerEnded();
  }

  disconnected(id: number): void {
    const open = this.#take(id);
    if (open === undefined) return;
    open.reply.abandon();
    // If the body never came, only `beforeBody` hooks saw the request, so skip `onDisconnect`.
    if (open.awaitsBody) this.#dispose(open);
    else this.#notifyDisconnect(open);
  }

  finished(id: number): void {
    const open = this.#take(id);
    if (open !== undefined) this.#dispose(open);
  }

  cutOff(id: number, cause?: LacewingError): void {
    const open = this.#take(id);
    if (open === undefined) return;
    if (cause !== undefined) this.#errors.reportPeerFault(cause, open.request);
    this.core.post(() => this.#notifyDisconnect(open));
  }

  drained(id: number): void {
    const request = this.#open.get(id)?.request;
    if (request !== undefined) this.#errors.run(request, this.hooks.onDrain, request);
  }

  report(error: unknown, request: Request<Tag>): void {
    // A Redis outage has a report of its own, so it need not be printed for each request.
    const isExpected =
      error instanceof HttpError &&
      (error.status < 500 ||
        error.code === "LW_REDIS_UNAVAILABLE" ||
        error.code === "LW_POOL_FULL");
    if (isExpected) this.#errors.reportPeerFault(error, request);
    else this.#errors.report(error, request);
  }

  abandonAll(): void {
    for (const open of this.#open.values()) {
      open.reply.abandon();
      this.#dispose(open);
    }
    this.#cleanUps.run();
    for (const socket of this.webSockets.all) socket.link.stream.disconnected();
    this.hub.reportUnconfirmed();
  }

  #openSessions(): SessionStore {
    const { core, settings } = this;
    if (settings.redis === undefined) return new MemoryStore(core, settings.session, this.bindings);
    const id = core.link.newId();
    core.link.call(this.remote, "useRedis", [settings.redis, id]);
    return new RedisStore(core, id);
  }

  #take(id: number): OpenRequest<Tag> | undefined {
    if (this.#current?.id === id) return this.#current;
    const open = this.#open.get(id);
    this.#open.delete(id);
    return open;
  }

  /** `afterGuards` runs when the guards have passed, unless a mounted file answers the request. */
  #dispatch(
    open: OpenRequest<Tag>,
    facts: RequestFacts | undefined,
    afterGuards: AfterGuards<Tag>,
  ): void {
    if (facts !== undefined) {
      open.reply.fetchedSession = facts.session;
      open.hasFallback = facts.hasFallback;
      if (facts.truePath !== undefined) open.request.followPath(facts.truePath);
    }
    this.#current = open;
    open.admit(facts?.isFile ? () => open.serveFile(() => afterGuards(open)) : afterGuards);
    this.#current = undefined;
    const { state } = open.machine;
    if (state !== "done" && state !== "dropped") this.#open.add(open);
    this.#cleanUps.run();
  }

  #notifyDisconnect(open: OpenRequest<Tag>): void {
    this.#errors.run(open.request, this.hooks.onDisconnect, open.request);
    this.#dispose(open);
  }

  #dispose(open: OpenRequest<Tag>): void {
    const { deferred, multipart } = open;
    open.deferred = undefined;
    if (open.awaitsBody) open.request.content = undefined;
    open.request.bodyCopy = undefined;
    if (deferred !== undefined) this.#cleanUps.add(deferred, this.#current !== undefined);
    if (multipart !== undefined && !this.core.backend.isDead) multipart.discard();
  }
}
