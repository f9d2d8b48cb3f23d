import type { SessionBindingCommands } from "../bridge/protocol/session-bindings.js";
import type { WebCommands } from "../bridge/protocol/web.js";
import type { Remote } from "../bridge/remote.js";
import type { Hosting } from "../net/hosting.js";
import type { PumpCore } from "../pump/core.js";
import type { ErrorRoute } from "../pump/error-route.js";
import { closedError, HttpError } from "../util/errors.js";
import { IdTable } from "../util/id-table.js";
import { HubLink } from "./channels/hub-link.js";
import { sendReturnedResponse } from "./fetch/returned-response.js";
import type { RequestHook, WebHooks } from "./hooks.js";
import type { Settings } from "./options/webserver.js";
import { CleanUps } from "./request/clean-ups.js";
import { writeError } from "./request/error-page.js";
import type { Lifecycle } from "./request/lifecycle.js";
import type { Request, RequestHost } from "./request/request.js";
import { looksLikeContent, unsentValue } from "./request/returned-value.js";
import { MemoryStore } from "./sessions/memory-store.js";
import { RedisStore } from "./sessions/redis-store.js";
import type { SessionStore } from "./sessions/store.js";
import { WebSocketSet } from "./websocket/web-socket.js";

/** What a webserver's requests, sockets and channels share. */
export class WebContext implements RequestHost {
  readonly core: PumpCore;
  readonly remote: Remote<WebCommands>;
  readonly settings: Settings;
  readonly webserver: Request["webserver"];
  readonly sessions: SessionStore;
  readonly bindings: Remote<SessionBindingCommands>;
  readonly hub: HubLink;
  readonly cleanUps: CleanUps;
  readonly requestErrors: ErrorRoute<Request>;
  readonly open = new IdTable<Lifecycle<Request>>();
  readonly webSockets = new WebSocketSet();
  readonly hooks: WebHooks<unknown> = {};
  readonly writeError = writeError;
  readonly writeResponse = sendReturnedResponse;
  /** `onAdmit`, and then the guards that were added. */
  guards: readonly RequestHook[] = [];
  manualFinish = false;
  readonly #hosting: Hosting<Request>;
  #toldOfUnsentValue = false;

  constructor(
    webserver: Request["webserver"],
    core: PumpCore,
    hosting: Hosting<Request>,
    settings: Settings,
  ) {
    this.webserver = webserver;
    this.core = core;
    this.remote = core.link.remote(hosting.id);
    this.settings = settings;
    this.requestErrors = hosting.errors;
    this.#hosting = hosting;
    this.cleanUps = new CleanUps(core, this.errors);
    this.hub = new HubLink(this);
    this.bindings = core.link.remote(core.link.newId());
    this.remote.send("createSessionBindings", this.bindings.id);
    this.sessions = this.#openSessions();
  }

  /** For errors that concern no request. */
  get errors(): ErrorRoute {
    return this.requestErrors as unknown as ErrorRoute;
  }

  /** Throws once the webserver has finished closing. */
  assertNotClosed(): void {
    if (this.#hosting.closed) throw closedError("Webserver");
  }

  report(thrown: unknown, request: Request): void {
    // A Redis outage has a report of its own, so it need not be printed for each request.
    const isExpected =
      thrown instanceof HttpError &&
      (thrown.status < 500 ||
        thrown.code === "LW_REDIS_UNAVAILABLE" ||
        thrown.code === "LW_POOL_FULL");
    if (isExpected) this.requestErrors.reportPeerFault(thrown, request);
    else this.requestErrors.report(thrown, request);
  }

  valueNotSent(request: Request, value: unknown): void {
    const { status } = request.lifecycle.reply;
    const mayHaveBody = status < 300 ? status !== 204 : status >= 400;
    if (this.#toldOfUnsentValue || !mayHaveBody || !looksLikeContent(value)) return;
    this.#toldOfUnsentValue = true;
    this.report(unsentValue(), request);
  }

  abandonAll(): void {
    this.cleanUps.expectRun();
    for (const lifecycle of this.open.values()) lifecycle.abandon();
    this.cleanUps.run();
    for (const socket of this.webSockets.all) socket.link.stream.disconnected();
    this.hub.presence.abandon();
    this.hub.reportUnconfirmed();
  }

  #openSessions(): SessionStore {
    const { core, settings } = this;
    if (settings.redis === undefined) return new MemoryStore(core, settings.session, this.bindings);
    const id = core.link.newId();
    core.link.call(this.remote, "useRedis", [settings.redis, id]);
    return new RedisStore(core, id);
  }
}
