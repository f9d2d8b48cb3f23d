import type { FetchedSession } from "../bridge/protocol/redis.js";
import type { WebCommands } from "../bridge/protocol/web.js";
import type { Remote } from "../bridge/remote.js";
import type { Hosting } from "../net/hosting.js";
import { Alarm } from "../pump/alarms.js";
import { now } from "../pump/clock.js";
import type { PumpCore } from "../pump/core.js";
import type { ErrorRoute } from "../pump/error-route.js";
import { isThenable } from "../pump/promise-watch.js";
import { closedError, HttpError, type LacewingError } from "../util/errors.js";
import { IdTable } from "../util/id-table.js";
import { MultipartBody } from "./body.js";
import { HubLink } from "./channels/hub-link.js";
import {
  hookFor,
  multipartHookFor,
  replyUnhandled,
  type RequestHook,
  type WebHooks,
} from "./hooks.js";
import type { Settings } from "./options.js";
import { Reply } from "./reply.js";
import { Request } from "./request.js";
import { MemoryStore } from "./sessions/memory-store.js";
import { RedisStore } from "./sessions/redis-store.js";
import type { SessionStore } from "./sessions/store.js";
import { removeLeftoversAtEnd } from "./uploads/leftovers.js";
import { MultipartRequest } from "./uploads/multipart-request.js";
import type { WebContext } from "./web-context.js";
import type { Webserver } from "./webserver.js";
import { WebSocketSet } from "./websocket/web-socket.js";

export interface OpenRequest<Tag> {
  readonly id: number;
  readonly request: Request<Tag>;
  readonly reply: Reply;
  multipart: MultipartRequest<Tag> | undefined;
}

/** Takes each request to its hook, and sees that it ends in one finish or one `onDisconnect`. */
export class Dispatcher<Tag> implements WebContext {
  readonly core: PumpCore;
  readonly twin: Remote<WebCommands>;
  readonly settings: Settings;
  readonly webserver: Webserver;
  readonly sessions: SessionStore;
  readonly hub: HubLink;
  readonly webSockets = new WebSocketSet();
  readonly hooks: WebHooks<Tag> = {};
  manualFinish = false;
  readonly #hosting: Hosting<Request<Tag>>;
  readonly #errors: ErrorRoute<Request<Tag>>;
  /** Requests that outlived their hook. Most do not, and never pay for an entry. */
  readonly #open = new IdTable<OpenRequest<Tag>>();
  /** The request whose hook is running. */
  #current: OpenRequest<Tag> | undefined;
  #fetchedSession: FetchedSession | undefined;
  #hadUploads = false;

  constructor(
    webserver: Webserver<Tag>,
    core: PumpCore,
    hosting: Hosting<Request<Tag>>,
    settings: Settings,
  ) {
    this.webserver = webserver as Webserver;
    this.core = core;
    this.twin = core.link.remote(hosting.id);
    this.settings = settings;
    this.#hosting = hosting;
    this.#errors = hosting.errors;
    this.hub = new HubLink(this);
    this.sessions = this.#openSessions();
  }

  /** For errors that concern no request. */
  get errors(): ErrorRoute {
    return this.#errors as unknown as ErrorRoute;
  }

  assertNotClosed(): void {
    if (this.#hosting.closed) throw closedError("Webserver");
  }

  sessionFetched(session: FetchedSession): void {
    this.#fetchedSession = session;
  }

  request(id: number, head: string, body: Buffer | undefined): void {
    const open = this.#create(id, head, body);
    this.#dispatch(open, hookFor(this.hooks, open.request.method));
  }

  webSocketRequest(id: number, head: string): void {
    const open = this.#create(id, head, undefined);
    const { onWebSocket } = this.hooks;
    open.reply.isUpgrade = true;
    // A hook that neither accepts nor says otherwise has refused.
    if (onWebSocket !== undefined) open.reply.status = 403;
    this.#dispatch(open, onWebSocket ?? hookFor(this.hooks, "GET"));
  }

  multipartRequest(id: number, head: string, receiverId: number): void {
    const body = new MultipartBody();
    const open = this.#create(id, head, body);
    open.multipart = new MultipartRequest(this, receiverId, open, body);
    this.#open.add(open);
    if (!this.#hadUploads) removeLeftoversAtEnd(this.core, this.settings.tempPrefix);
    this.#hadUploads = true;
    // What nobody would take is refused before it is stored.
    if (multipartHookFor(this.hooks, open.request.method) === undefined)
      this.#answer(open, undefined);
    else open.multipart.begin();
  }

  answerMultipart(open: OpenRequest<Tag>): void {
    this.#answer(open, multipartHookFor(this.hooks, open.request.method));
  }

  peerEnded(id: number): void {
    const reply = this.#open.get(id)?.reply;
    if (reply === undefined) return;
    // A FIN can mean "I have left" or "that was all, now answer", so an async hook gets a moment.
    const leave = new Alarm(() => reply.disconnect());
    if (reply.held) leave.ring();
    else this.core.setAlarm(leave, now() + this.settings.halfCloseGraceMs);
  }

  disconnected(id: number): void {
    const open = this.#take(id);
    if (open === undefined) return;
    open.reply.abandon();
    this.#notifyDisconnect(open);
  }

  finished(id: number): void {
    this.#take(id)?.multipart?.release();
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

  fail({ request, reply }: OpenRequest<Tag>, error: unknown): void {
    const meant = error instanceof HttpError ? error : undefined;
    reply.fail(meant?.status ?? 500, meant?.message ?? "Internal Server Error");
    // An outage of Redis is reported once by itself, and need not be for each request.
    if (meant !== undefined && (meant.status < 500 || meant.code === "LW_REDIS_UNAVAILABLE"))
      this.#errors.reportPeerFault(meant, request);
    else this.#errors.report(error, request);
  }

  abandonAll(): void {
    for (const { reply } of this.#open.values()) reply.abandon();
    for (const socket of this.webSockets.all) socket.link.stream.disconnected();
    this.hub.reportUnconfirmed();
  }

  #openSessions(): SessionStore {
    const { core, settings } = this;
    if (settings.redis === undefined) return new MemoryStore(core, settings.session);
    const id = core.link.newId();
    core.link.call(this.twin, "useRedis", [settings.redis, id]);
    return new RedisStore(core, id);
  }

  #take(id: number): OpenRequest<Tag> | undefined {
    if (this.#current?.id === id) return this.#current;
    const open = this.#open.get(id);
    this.#open.delete(id);
    return open;
  }

  #create(id: number, head: string, body: Buffer | MultipartBody | undefined): OpenRequest<Tag> {
    const reply = new Reply(this, id, this.manualFinish);
    reply.fetchedSession = this.#fetchedSession;
    this.#fetchedSession = undefined;
    const request = new Request<Tag>(this, reply, methodOf(head), head, body);
    return { id, request, reply, multipart: undefined };
  }

  #dispatch(open: OpenRequest<Tag>, hook: RequestHook<Tag> | undefined): void {
    this.#current = open;
    this.#answer(open, hook);
    this.#current = undefined;
    if (!open.reply.isOver) this.#open.add(open);
  }

  #answer(open: OpenRequest<Tag>, hook: RequestHook<Tag> | undefined): void {
    try {
      if (hook === undefined) replyUnhandled(this.hooks, open.request);
      else this.#conclude(open, hook(open.request));
    } catch (error) {
      this.fail(open, error);
    }
  }

  #notifyDisconnect({ request, multipart }: OpenRequest<Tag>): void {
    this.#errors.run(request, this.hooks.onDisconnect, request);
    multipart?.release();
  }

  #conclude(open: OpenRequest<Tag>, result: unknown): void {
    const { reply } = open;
    if (isThenable(result)) {
      const onFulfilled = (): void => this.#conclude(open, undefined);
      this.core.promises.watch(result, onFulfilled, (error) => this.fail(open, error));
    } else if (!reply.held) {
      reply.finish();
    }
  }
}

function methodOf(head: string): string {
  return head.startsWith("GET\n") ? "GET" : head.slice(0, head.indexOf("\n"));
}
