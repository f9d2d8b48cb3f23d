import { Alarm } from "../../pump/alarms.js";
import { errorBody, needsRetryStream, RETRY_STREAM } from "../../shared/http/error-body.js";
import { HttpError } from "../../util/errors.js";
import { isResponse, sendResponse, wasFetched } from "../fetch/send-response.js";
import { unhandled, type RequestHook } from "../hooks.js";
import type { WebContext } from "../web-context.js";
import { MultipartBody, PendingBody, type Body } from "./body.js";
import { Reply } from "./reply.js";
import {
  RequestMachine,
  type RequestState,
  type Resume,
  type Stage,
  type MachineHost,
} from "./request-machine.js";
import { Request, type RequestRunner } from "./request.js";
import { looksLikeContent, unsentValue } from "./returned-value.js";

/** The stage that follows a request's guards. */
export type AfterGuards<Tag> = (open: OpenRequest<Tag>) => unknown;

/** Connects one request's parts: supplies its machine's stages, and acts on what that decides. */
export class OpenRequest<Tag> implements MachineHost, RequestRunner {
  readonly id: number;
  readonly machine: RequestMachine;
  readonly reply: Reply;
  readonly request: Request<Tag>;
  /** The functions that were passed to `request.defer`. */
  deferred: (() => unknown)[] | undefined;
  /** The receiver of the uploads, if the request is a multipart form. */
  multipart: { discard(): void } | undefined;
  /** Whether a mount's fallback file is the reply if the hook does not answer. */
  hasFallback = false;
  readonly #web: WebContext<Tag>;
  /** The content type that the guards set. A fallback gets this, and not a type set by the hook. */
  #guardsContentType: string | undefined;
  /** The state before `serving`, and what to run if the folder has no such file. */
  #beforeServing: { state: RequestState; ifMissing: (() => unknown) | undefined } | undefined;
  #halfClose: Alarm | undefined;
  #boundedWaits = 0;

  constructor(web: WebContext<Tag>, id: number, head: string, body: Body) {
    this.id = id;
    this.#web = web;
    this.machine = new RequestMachine(web.core, this);
    this.reply = new Reply(web, id, this.machine);
    this.request = new Request<Tag>(web, this, head, body);
  }

  get isAnswered(): boolean {
    return this.reply.isAnswered;
  }

  get awaitsBody(): boolean {
    return this.request.content instanceof PendingBody;
  }

  /** Runs the guards, and then `afterGuards`. */
  admit(afterGuards: AfterGuards<Tag>): void {
    const { guards } = this.#web;
    const { machine, request } = this;
    if (guards.length === 0 && !this.awaitsBody) {
      machine.run(afterGuards, this);
      return;
    }
    machine.run(() => {
      for (const guard of guards) machine.continueWith(guard, request);
      machine.continueWith(afterGuards, this);
    });
  }

  /** Runs the handler. This stage follows the guards, or the last upload. */
  handle(hook: RequestHook<Tag> | undefined): unknown {
    const { machine, request } = this;
    this.#guardsContentType = this.reply.contentType;
    if (hook === undefined) {
      this.decline(unhandled(this.#web.hooks, request.method));
      return;
    }
    if (machine.state !== "receiving" && this.#web.manualFinish) machine.keepHeld();
    machine.enter("handling");
    return hook(request);
  }

  /** No hook handles the request. Replies with a mount's fallback, or else with `error`. */
  decline(error: HttpError): void {
    if (!this.hasFallback) {
      this.showError(error);
      return;
    }
    this.hasFallback = false;
    this.reply.contentType = this.#guardsContentType;
    this.serve(
      (id, extras) => this.#web.remote.send("serveFallback", id, extras),
      () => this.showError(error),
    );
  }

  /** Asks the I/O thread to answer with a file. `send` sends the command. */
  serve(send: Parameters<Reply["serve"]>[0], ifMissing?: () => unknown): void {
    const { state } = this.machine;
    if (this.reply.serve(send)) this.#beforeServing = { state, ifMissing };
  }

  /** The file's real path has guards of its own, so run the guards again for that path. */
  fileGuarded(truePath: string): void {
    const { ifMissing } = this.#beforeServing ?? {};
    this.machine.enter("admitting");
    this.request.followPath(truePath);
    this.admit(() => this.serveFile(ifMissing));
  }

  /** Tells the I/O thread to serve the guarded file that it has found for this request. */
  serveFile(ifMissing: (() => unknown) | undefined): void {
    this.serve((id, extras) => this.#web.remote.send("serveFile", id, extras), ifMissing);
  }

  fileMissing(): void {
    const { state, ifMissing } = this.#beforeServing ?? {};
    this.machine.enter(state === "errorPage" ? state : "admitting");
    if (ifMissing === undefined) this.showError(new HttpError(404, "Not Found"));
    else this.machine.run(ifMissing);
  }

  receiveBody(): void {
    const { content } = this.request;
    if (!(content instanceof PendingBody)) return;
    this.#web.remote.send("receiveBody", this.id, content.maxBytes, content.copyAboveBytes);
  }

  bodyReceived(body: Body, copy: ArrayBuffer | undefined): void {
    if (!this.awaitsBody) return;
    this.request.content = body;
    this.request.bodyCopy = copy;
    this.machine.bodyReceived();
  }

  /** While a `bounded` wait lasts, a client that has half-closed is not taken to have left. */
  suspend(bounded: boolean): Resume {
    const resume = this.machine.suspend();
    if (!bounded) return resume;
    let isWaiting = true;
    this.#boundedWaits++;
    return (rest) => {
      if (isWaiting && --this.#boundedWaits === 0) this.#renewGrace();
      isWaiting = false;
      resume(rest);
    };
  }

  /**
   * The client sent a FIN, which can mean "I have left" or "that was all, now answer". A parked
   * request ends at once, and any other gets `halfCloseGraceMs` to finish.
   */
  peerEnded(): void {
    if (this.machine.isParked) {
      this.reply.disconnect();
      return;
    }
    this.#halfClose ??= new Alarm(() => this.#boundedWaits > 0 || this.reply.disconnect());
    this.#renewGrace();
  }

  activityChanged(): void {
    this.reply.updateBinding();
  }

  answerWith(result: unknown, isLast: boolean): Stage | undefined {
    const { reply, request } = this;
    if (!reply.isBlank) return undefined;
    const isHandlers = isLast && this.machine.state !== "admitting";
    if (isResponse(result)) {
      // A guard that ends with `return fetch(...)` is calling another server, not replying.
      return isHandlers || !wasFetched(result) ? () => sendResponse(request, result) : undefined;
    }
    const mayHaveBody = reply.status < 300 ? reply.status !== 204 : reply.status >= 400;
    if (isHandlers && mayHaveBody && !this.#web.toldOfUnsentValue && looksLikeContent(result)) {
      this.#web.toldOfUnsentValue = true;
      this.#web.report(unsentValue(), request);
    }
    return undefined;
  }

  /** Makes a multipart form arrive unparsed, like any other body. */
  keepBodyRaw(): void {
    const { content } = this.request;
    if (!(content instanceof MultipartBody) || content.admitted) return;
    this.request.content = Object.assign(new PendingBody(), { maxBytes: content.maxBytes });
    this.multipart?.discard();
  }

  finish(): void {
    if (this.hasFallback && this.machine.state === "handling" && !this.isAnswered) {
      this.decline(new HttpError(404, "Not Found"));
    } else {
      this.reply.finish();
    }
  }

  fail(thrown: unknown, isStale: boolean): void {
    this.#web.report(thrown, this.request);
    if (isStale) return;
    const meant = thrown instanceof HttpError ? thrown : undefined;
    this.showError(meant ?? new HttpError(500, "Internal Server Error", { cause: thrown }));
  }

  showError(error: HttpError): void {
    const { machine, reply, request } = this;
    const { core, hooks, settings } = this.#web;
    const { onErrorPage } = hooks;
    if (this.awaitsBody) request.content = undefined;
    if (machine.state === "errorPage" || !reply.isHeadOpen) {
      // The error page has itself failed, or it is too late for one.
      reply.fail(error.status, errorBody(error, settings.problemDetails, request));
      return;
    }
    machine.enter("errorPage");
    if (needsRetryStream(error, request)) {
      reply.reset(200);
      reply.restrictCache("no-store");
      reply.finishPlainly(RETRY_STREAM);
      return;
    }
    const page = (): unknown => {
      reply.reset(error.status);
      for (const [name, value] of Object.entries(error.headers)) request.setHeader(name, value);
      if (onErrorPage !== undefined && !core.closed) return onErrorPage(request, error);
      reply.finishPlainly(errorBody(error, settings.problemDetails, request));
      return undefined;
    };
    if (core.isTicking || onErrorPage === undefined) {
      machine.run(page);
    } else {
      // Reset now, so that nothing can send what the failed stage wrote.
      reply.reset(error.status);
      machine.suspend()(page);
    }
  }

  #renewGrace(): void {
    const { core, settings } = this.#web;
    if (this.#halfClose === undefined) return;
    core.setAlarm(this.#halfClose, core.now() + settings.halfCloseGraceMs);
  }
}
