import type { RequestFacts } from "../../bridge/protocol/web.js";
import { takesRawBody } from "../../shared/http/before-body.js";
import { offerFallback } from "../files/fallback.js";
import { serveAdmittedFile } from "../files/serve-file.js";
import { hookFor, hookName, multipartHookFor, unhandled, type RequestHook } from "../hooks.js";
import { removeLeftoversAtEnd } from "../uploads/leftovers.js";
import { MultipartRequest } from "../uploads/multipart-request.js";
import type { WebContext } from "../web-context.js";
import { resumeAfterGuards } from "../websocket/accept.js";
import { MultipartBody, PendingBody, type Body } from "./body.js";
import { Request } from "./request.js";

/** Takes a webserver's events: begins each request with its hook, and passes on news of it. */
export class Dispatcher {
  readonly #web: WebContext;
  #hadUploads = false;

  constructor(web: WebContext) {
    this.#web = web;
  }

  request(id: number, head: string, facts: RequestFacts | undefined, body: Body): void {
    const request = new Request(this.#web, id, head, body, facts?.session);
    this.#begin(request, facts, this.#handleByMethod);
  }

  requestHead(id: number, head: string, facts: RequestFacts | undefined): void {
    this.request(id, head, facts, new PendingBody());
  }

  webSocketRequest(id: number, head: string, facts: RequestFacts | undefined): void {
    const { hooks } = this.#web;
    const request = new Request(this.#web, id, head, undefined, facts?.session, true);
    if (facts?.resumesAfter !== undefined)
      resumeAfterGuards(this.#web, request.lifecycle, facts.resumesAfter);
    this.#begin(request, facts, () => {
      if (hooks.onWebSocket !== undefined) request.lifecycle.reply.defaultStatus = 403;
      return this.#handle(request, hooks.onWebSocket ?? hookFor(hooks, "GET"));
    });
  }

  multipartRequest(
    id: number,
    head: string,
    facts: RequestFacts | undefined,
    receiverId: number,
  ): void {
    const web = this.#web;
    const body = new MultipartBody();
    const request = new Request(web, id, head, body, facts?.session);
    const multipart = new MultipartRequest(web, receiverId, request, body);
    if (!this.#hadUploads) removeLeftoversAtEnd(web.core, web.settings.tempPrefix);
    this.#hadUploads = true;
    this.#begin(request, facts, () => {
      const hook = multipartHookFor(web.hooks, request.method);
      if (hook !== undefined && takesRawBody(hook)) request.keepBodyRaw();
      // Refuse a form that no hook handles before its files are stored.
      if (hook === undefined) this.#handle(request, undefined);
      else if (request.awaitsUploads) multipart.begin();
      else request.continueWith(() => this.#handle(request, hook));
    });
  }

  bodyReceived(id: number, body: Body): void {
    this.#web.open.get(id)?.bodyReceived(body);
  }

  served(id: number, status: number | undefined): void {
    this.#web.open.get(id)?.served(status);
  }

  notServed(id: number): void {
    this.#web.open.get(id)?.handedBack(undefined);
  }

  fileGuarded(id: number, truePath: string): void {
    this.#web.open.get(id)?.handedBack(truePath);
  }

  peerEnded(id: number): void {
    this.#web.open.get(id)?.peerEnded();
  }

  disconnected(id: number): void {
    this.#web.open.get(id)?.clientLeft();
  }

  #begin(request: Request, facts: RequestFacts | undefined, handler: RequestHook): void {
    const { cleanUps, open } = this.#web;
    const { lifecycle } = request;
    if (facts?.truePath !== undefined) request.followPath(facts.truePath);
    cleanUps.expectRun();
    lifecycle.admit(facts === undefined ? handler : this.#underMount(facts, handler));
    if (!lifecycle.isDisposed) open.add(lifecycle);
    cleanUps.run();
  }

  /** A mount's guarded file comes before the handler, and its fallback after. */
  #underMount({ isFile, hasFallback }: RequestFacts, handler: RequestHook): RequestHook {
    const web = this.#web;
    const handle = (request: Request): unknown => {
      if (hasFallback) offerFallback(web, request.lifecycle);
      return handler(request);
    };
    if (!isFile) return handle;
    return (request) => serveAdmittedFile(web, request.lifecycle, () => handle(request));
  }

  readonly #handleByMethod = (request: Request): unknown =>
    this.#handle(request, hookFor(this.#web.hooks, request.method));

  #handle(request: Request, hook: RequestHook | undefined): unknown {
    const { core, hooks, manualFinish } = this.#web;
    if (hook === undefined) {
      request.lifecycle.decline(unhandled(hooks, request.method), false);
      return undefined;
    }
    if (manualFinish) request.lifecycle.keepHeld();
    if (core.observer !== undefined) request.lifecycle.nameHandler(hookName(hooks, request, hook));
    return hook(request);
  }
}
