// A request's life on the application's thread. Nothing else changes its state.
//
// A request has a list of stages: its guards, then its handler, and whatever they add. One stage
// runs at a time. It has parts: its hook, and the `rest` that each of its waits ends with. It is over
// when every part has returned and every wait has ended. Then the next stage runs, unless the
// request has been answered. A part that throws, or returns a reply, drops all stages at once. So
// no other part can let the request through afterwards.
import type { VirtualLoop } from "../../pump/backend.js";
import type { ErrorRoute } from "../../pump/error-route.js";
import { callHook, ThrowOrPromise, tryHook } from "../../pump/run-hook.js";
import { busyReply } from "../../shared/files/descriptors.js";
import { readsBody } from "../../shared/http/before-body.js";
import type { AsyncContext } from "../../util/async-context.js";
import { HttpError, type LacewingError } from "../../util/errors.js";
import type { IdTable } from "../../util/id-table.js";
import { isResponse, wasFetched } from "../../util/type-guards.js";
import { MultipartBody, PendingBody, type Body } from "./body.js";
import type { CleanUps } from "./clean-ups.js";
import { HalfClose } from "./half-close.js";
import { createHandle } from "./handle.js";
import type { IncomingRequest } from "./incoming-request.js";
import { alreadyFinished, alreadyRefused, headSent } from "./mistakes.js";
import { Reply, type Command, type ReplyHost } from "./reply.js";
import type { Code, Hook, Observer, OpenState, Resume, Stage, State } from "./stages.js";

/** What the report of a late step calls the stages other than the handler. */
const STAGE_NAMES: Partial<Record<State, string>> = {
  admitting: "guard",
  receiving: "upload",
  errorPage: "onErrorPage",
};

/** What a request needs of its webserver. `Request` is the object that hooks are given. */
export interface LifecycleHost<Request extends IncomingRequest> extends ReplyHost {
  /** The requests that outlive the event that brought them. Most do not, and need no entry. */
  readonly open: IdTable<Lifecycle<Request>>;
  readonly cleanUps: CleanUps;
  readonly requestErrors: ErrorRoute<Request>;
  readonly guards: readonly ((request: Request) => unknown)[];
  readonly hooks: {
    onErrorPage?: (request: Request, error: HttpError) => unknown;
    onDisconnect?: (request: Request) => unknown;
    onDrain?: (request: Request) => unknown;
  };
  /** Writes an error's reply, with `page` if there is one. */
  writeError: (request: Request, error: HttpError, page: this["hooks"]["onErrorPage"]) => unknown;
  /** Writes a `Response`, and finishes. */
  writeResponse: (request: Request, response: Response) => unknown;
  /** The handler has returned `value`, and written nothing. */
  valueNotSent(request: Request, value: unknown): void;
  report(thrown: unknown, request: Request): void;
}

export class Lifecycle<Request extends IncomingRequest> {
  readonly id: number;
  readonly request: Request;
  readonly reply: Reply;
  readonly #web: LifecycleHost<Request>;
  readonly #context: AsyncContext;
  #state: State = "admitting";
  /** The stages' `eventTime`: when the request was read, or the latest part of its body. */
  #readAt: number;
  #handlerName = "handler";

  #firstStage: Stage | undefined;
  #lastStage: Stage | undefined;
  /** The last stage that the running one has added. The next goes behind it. */
  #lastAdded: Stage | undefined;
  /** The running stage's number. The waits of any other stage are ignored. */
  #stage = 0;

  /** The running stage's running parts, pending promises and suspensions. */
  #waits = 0;
  #suspensions = 0;
  /** Calls of `hold` that await a `resume`. Negative if a `resume` came before its `hold`. */
  #holds = 0;
  /** Whether some hook may yet call `resume`, which must not end a later guard's hold. */
  #wasHeld = false;
  /** How many parts are on the call stack. */
  #depth = 0;

  #result: unknown;
  /** A `Response` from `fetch` that the running stage returned, and that may be the reply. */
  #fetched: Response | undefined;
  #isRefused = false;
  #isSendingResponse = false;
  /** Whether a stage was dropped whose other parts may still run, and write. */
  #wasCutShort = false;

  /** How many stages of the state "handling" have begun, and how many had when a guard last began. */
  #handlers = 0;
  #leadingHandlers = 0;
  #replacement: { readonly after: number; readonly stage: Hook } | undefined;

  #observer: Observer | undefined;
  #onDeclined: ((error: HttpError) => void) | undefined;
  #onHandedBack: ((guardedPath: string | undefined) => void) | undefined;
  #onDrained: (() => void) | undefined;
  #halfClose: HalfClose | undefined;
  #deferred: Hook[] | undefined;
  #isDisposed = false;

  constructor(web: LifecycleHost<Request>, id: number, request: Request) {
    this.id = id;
    this.request = request;
    this.reply = new Reply(web, id);
    this.#web = web;
    this.#context = web.requestErrors.newContext();
    this.#readAt = web.core.eventTime;
  }

  /** Set on a simulated network. */
  get virtualLoop(): VirtualLoop | undefined {
    return this.#web.core.backend.virtualLoop;
  }

  get state(): State {
    return this.#state;
  }

  /** Whether stages can still run, and write the reply. */
  get isOpen(): boolean {
    const state = this.#state;
    return state !== "done" && state !== "dropped" && state !== "serving";
  }

  get isHeadOpen(): boolean {
    return this.isOpen && !this.reply.isStreaming;
  }

  get isAnswered(): boolean {
    return !this.isOpen || this.reply.status !== 200 || !this.reply.isBlank;
  }

  /** Whether the request waits for the application to resume it, and not merely for a promise. */
  get isHeld(): boolean {
    return this.#holds > 0 || this.#suspensions > 0;
  }

  get isDisposed(): boolean {
    return this.#isDisposed;
  }

  get awaitsBody(): boolean {
    return this.request.content instanceof PendingBody;
  }

  /** What the last part returned. For a promise, its value once `then` has delivered that. */
  get result(): unknown {
    return this.#result;
  }

  /** How many handlers have only led to further guards, as one that rewrites does. */
  get leadingHandlers(): number {
    return this.#leadingHandlers;
  }

  // Stages

  /** Runs the webserver's guards, and then `handler`. */
  admit(handler: (request: Request) => unknown): void {
    const { guards } = this.#web;
    if (guards.length === 0 && !this.awaitsBody && this.#replacement === undefined) {
      this.#state = "handling";
      this.#handlers++;
      this.#runPart(handler as Code, this.request);
    } else {
      for (const guard of guards) this.#add("admitting", guard as Code, true, undefined);
      this.#add("handling", handler as Code, true, undefined);
    }
    this.#advance();
  }

  /** Adds a guard after the running stage, and after those that it has already added. */
  addGuard<Data>(guard: (request: Request, data: Data) => unknown, data: Data): void {
    if (!this.isOpen) return;
    const state = this.#state === "handling" ? "admitting" : (this.#state as OpenState);
    this.#add(state, guard as Code, true, data);
    this.#advance();
  }

  /** As `addGuard`, for a stage that goes on with the running one's work. */
  continueWith(hook: Hook): void {
    if (!this.isOpen) return;
    this.#add(this.#state as OpenState, hook, false, undefined);
    this.#advance();
  }

  /** From here on the request waits for the stages that `addUploadStage` brings. */
  beginUploads(): void {
    this.reply.shareErrorHeaders();
    this.#state = "receiving";
  }

  /** Adds a stage behind all others. The last is the handler, whose `state` is `"handling"`. */
  addUploadStage(hook: Hook, state: "receiving" | "handling" = "receiving"): void {
    // Events may still be under way when an error page has taken over.
    if (this.#state !== "receiving" || this.#isSendingResponse) return;
    this.#insert(this.#lastStage, state, hook, false, undefined).readAt = this.#web.core.eventTime;
    this.#advance();
  }

  /** Says which hook the running handler is about to call, for the report of a late step. */
  nameHandler(name: string): void {
    this.#handlerName = name;
    this.#web.core.observer?.hookEnded();
    this.#announce(name);
  }

  // Waits

  hold(): void {
    this.#wasHeld = true;
    if (this.isOpen) this.#holds++;
  }

  /** As `hold`, but adds nothing if the request is already held. */
  keepHeld(): void {
    if (this.#holds < 0) this.#holds = 0;
    if (this.#holds === 0) this.hold();
  }

  /** Ends one `hold`. In the last stage it ends them all, since no later stage could start early. */
  resume(rest: Hook): void {
    if (!this.isOpen) return;
    // The hold was a failed stage's, whose `rest` must have no say in the error page.
    if (this.#state === "errorPage" && this.#holds <= 0 && this.#depth === 0) return;
    this.#wasHeld = true;
    if (this.#firstStage === undefined) this.#holds = Math.min(this.#holds, 1);
    this.#holds--;
    this.suspend(false, this.#holds < 0)(rest);
  }

  /**
   * While a bounded wait lasts, a client that has half-closed is not taken to have left. `isStray`
   * says that `rest` belongs to no hold, and so must not give a guard its result.
   */
  suspend(isBounded = false, isStray = false): Resume {
    if (!this.isOpen) return () => undefined;
    const stage = this.#stage;
    let isWaiting = true;
    this.#waits++;
    this.#suspensions++;
    if (isBounded) this.#grace.boundedWaitBegan();
    return (rest) => {
      if (!isWaiting) return;
      isWaiting = false;
      if (isBounded) this.#grace.boundedWaitEnded();
      this.#web.core.post(() => {
        if (stage !== this.#stage) return;
        this.#suspensions--;
        const result = this.#result;
        if (rest === undefined) this.#result = undefined;
        else this.#runPart(rest);
        if (isStray && this.#state === "admitting") this.#result = result;
        this.#endWait(stage);
      });
    };
  }

  // Answers

  /** Whether a write has any effect. Throws if the application has finished the request. */
  takesWrites(): boolean {
    if (this.#state === "done" || this.#state === "serving") throw alreadyFinished();
    return this.#state !== "dropped";
  }

  /** Does not throw for a dropped request, since the application could not have known. */
  assertHeadOpen(): void {
    if (this.takesWrites() && this.reply.isStreaming) throw headSent();
  }

  setStatus(status: number, message: string | undefined): void {
    if (status === 200 && this.#isRefused && this.#state === "admitting") {
      this.#report(alreadyRefused(this.reply.status));
      return;
    }
    this.reply.status = status;
    this.reply.statusMessage = message;
    if (this.#depth === 0) this.#noteRefusal();
  }

  startStream(): void {
    if (!this.takesWrites() || this.reply.isStreaming) return;
    this.#observer?.activityChanged("listening");
    this.reply.startStream({
      drained: () => {
        this.#onDrained?.();
        this.#runHook("onDrain");
      },
      failed: (cause) => this.disconnect(cause),
    });
    this.keepHeld();
  }

  finish(): void {
    if (!this.isOpen) return;
    this.reply.send();
    this.#end(this.#wasCutShort ? "dropped" : "done");
    this.#dispose();
  }

  /**
   * Gives the request to the I/O thread for good, as a subscriber or a WebSocket. Returns false if
   * the client has left.
   */
  handOver(command: Command, status: number): boolean {
    this.assertHeadOpen();
    if (!this.isOpen) return false;
    this.#observer?.activityChanged("listening");
    this.reply.handOver(command, status);
    this.#end(this.#wasCutShort ? "dropped" : "done");
    this.#dispose();
    return true;
  }

  /** Has the I/O thread answer with a file. If that hands the request back, a stage runs. */
  serve(command: Command, stage: (guardedPath: string | undefined) => unknown): void {
    this.assertHeadOpen();
    if (!this.isOpen) return;
    const state = this.#state === "errorPage" ? "errorPage" : "handling";
    this.#observer?.activityChanged("serving");
    this.reply.serve(command);
    this.#dropStages();
    this.#state = "serving";
    this.#onHandedBack = (guardedPath) => {
      this.#state = state;
      this.#runPart(() => stage(guardedPath));
      this.#advance();
    };
  }

  /** No handler takes the request. Unless `ifDeclined` has named another way, `error` is the reply. */
  decline(error: HttpError, isReported: boolean): void {
    const onDeclined = this.#onDeclined;
    this.#onDeclined = undefined;
    if (onDeclined !== undefined) onDeclined(error);
    else this.refuse(error, isReported);
  }

  /** Ends the request as if the running hook had thrown `error`. */
  refuse(error: HttpError, isReported = false): void {
    // The error page runs before that hook returns, and is to see what it has entered.
    if (this.#depth > 0) this.#context.adoptCurrent();
    if (isReported) this.#report(error);
    this.#showError(error);
  }

  #showError(error: HttpError): void {
    if (!this.isOpen) return;
    const { request } = this;
    const { core, hooks, writeError } = this.#web;
    if (this.reply.isStreaming) {
      this.disconnect();
      return;
    }
    if (this.awaitsBody) request.content = undefined;
    // An error page that has itself failed is not tried again.
    const page = this.#state === "errorPage" ? undefined : hooks.onErrorPage;
    this.#dropStages();
    this.#state = "errorPage";
    this.#wasCutShort = true;
    this.#isSendingResponse = false;
    const write = (): unknown => {
      this.reply.reset(error.status);
      return writeError(request, error, core.closed ? undefined : page);
    };
    if (core.isTicking || page === undefined) {
      this.#runPart(write);
      this.#advance();
    } else {
      // Reset now too, so that nothing can send what the failed stage wrote.
      this.reply.reset(error.status);
      this.suspend()(write);
    }
  }

  /** Cuts the client off. `cause` is set if the application did not ask for that. */
  disconnect(cause?: LacewingError): void {
    if (!this.isOpen) return;
    const { core, requestErrors } = this.#web;
    this.reply.abort();
    this.#end("dropped");
    if (cause !== undefined)
      this.#context.run(() => requestErrors.reportPeerFault(cause, this.request));
    core.post(() => this.#tellOfDisconnect());
  }

  // Places where features plug in

  /** Sets the one observer, and tells it of the present activity. */
  observe(observer: Observer | undefined): void {
    this.#observer = observer;
    this.#tellObserver();
  }

  /** Sets what answers in place of an error if the handler declines, or writes nothing. */
  ifDeclined(answer: ((error: HttpError) => void) | undefined): void {
    this.#onDeclined = answer;
  }

  /** Runs `stage` in place of the handler that follows `after` others. Call it before `admit`. */
  replaceHandler(after: number, stage: Hook): void {
    this.#replacement = { after, stage };
  }

  /** Sets a listener that is called ahead of the hook `onDrain`. */
  ifDrained(listener: () => void): void {
    this.#onDrained = listener;
  }

  defer(cleanUp: Hook): void {
    if (this.#isDisposed) this.#web.cleanUps.add([cleanUp], this.#context);
    else (this.#deferred ??= []).push(cleanUp);
  }

  keepContext(): void {
    this.#context.adoptCurrent();
  }

  /** Makes a multipart form arrive unparsed, like any other body. */
  keepBodyRaw(): void {
    const { content } = this.request;
    if (!(content instanceof MultipartBody) || content.admitted) return;
    this.request.content = new PendingBody(content.maxBytes);
    content.receiver?.discard();
  }

  // What the I/O thread reports

  bodyReceived(body: Body): void {
    const { content } = this.request;
    if (!(content instanceof PendingBody)) return;
    this.request.content = body;
    this.#readAt = this.#web.core.eventTime;
    content.onReceived?.();
  }

  /** There is no such file, or it is also at `guardedPath`, whose guards have yet to run. */
  handedBack(guardedPath: string | undefined): void {
    if (this.#state === "serving") this.#onHandedBack?.(guardedPath);
  }

  /** The I/O thread has answered the request. `status` is the status sent, if any. */
  served(status: number | undefined): void {
    if (this.#hasEnded) return;
    this.reply.sentStatus = status;
    this.#end(this.#state === "serving" ? "done" : "dropped");
    if (status === undefined) this.#tellOfDisconnect();
    else this.#dispose();
  }

  /** The client sent a FIN. A request that its last stage holds, as a long poll, ends at once. */
  peerEnded(): void {
    if (this.#holds > 0 && this.#firstStage === undefined) this.disconnect();
    else this.#grace.begin();
  }

  clientLeft(): void {
    if (this.#hasEnded) return;
    this.#end("dropped");
    // If the body never came, only `beforeBody` hooks saw the request, so skip `onDisconnect`.
    if (this.awaitsBody) this.#dispose();
    else this.#tellOfDisconnect();
  }

  /** The webserver or the pump has closed. */
  abandon(): void {
    if (!this.#hasEnded) this.#end("dropped");
    this.#dispose();
  }

  // Running the stages

  #add(state: OpenState, code: Code, takesRequest: boolean, data: unknown): void {
    this.#lastAdded = this.#insert(this.#lastAdded, state, code, takesRequest, data);
  }

  /** Puts a stage behind `previous`, or else at the front. */
  #insert(
    previous: Stage | undefined,
    state: OpenState,
    code: Code,
    takesRequest: boolean,
    data: unknown,
  ): Stage {
    const next = previous === undefined ? this.#firstStage : previous.next;
    const stage = { state, code, takesRequest, data, readAt: undefined, next };
    if (previous === undefined) this.#firstStage = stage;
    else previous.next = stage;
    if (next === undefined) this.#lastStage = stage;
    return stage;
  }

  /** Gives up the running stage with its waits, and all that were to follow it. */
  #dropStages(): void {
    this.#stage++;
    this.#firstStage = this.#lastStage = this.#lastAdded = undefined;
    this.#fetched = undefined;
    this.#waits = 0;
    // After the end, `held` tells `onDisconnect` and `defer` what the request was doing.
    if (!this.#hasEnded) this.#suspensions = this.#holds = 0;
  }

  #endWait(stage: number): void {
    if (stage === this.#stage) this.#waits--;
    this.#advance();
  }

  #advance(): void {
    while (this.isOpen && this.#waits === 0 && this.#step());
    if (!this.isOpen) return;
    if (this.#depth === 0) this.reply.shareErrorHeaders();
    this.#tellObserver();
  }

  /** Does what follows a stage whose parts have all ended. Returns false to wait for an event. */
  #step(): boolean {
    const { core } = this.#web;
    const next = this.#firstStage;
    // While a form arrives, a hold or a write by an upload hook must not stop or finish the request.
    if (this.#state !== "receiving") {
      if (this.#holds > 0) return false;
      // A guard that redirects, and forgets to finish, must not let the request through.
      if (next === undefined || this.isAnswered) {
        this.#conclude();
        return true;
      }
      if (this.#state === "admitting") this.reply.keepHeadersInErrors();
    }
    if (next === undefined || core.closed) return false;
    if (!core.isTicking) core.post(this.#beginWait());
    else if (this.awaitsBody && readsBody(next.code)) this.#receiveBody();
    else this.#begin(next);
    return true;
  }

  #beginWait(): () => void {
    const stage = this.#stage;
    this.#waits++;
    return () => this.#endWait(stage);
  }

  #receiveBody(): void {
    const body = this.request.content as PendingBody;
    body.onReceived = this.#beginWait();
    this.reply.shareErrorHeaders();
    this.#web.remote.send("receiveBody", this.id, body.maxBytes);
  }

  #begin({ state, code, takesRequest, data, readAt, next }: Stage): void {
    this.#readAt = readAt ?? this.#readAt;
    this.#firstStage = next;
    this.#lastAdded = this.#fetched = undefined;
    if (next === undefined) this.#lastStage = undefined;
    this.#stage++;
    this.#state = state;
    if (state === "admitting") this.#leadingHandlers = this.#handlers;
    const replacement = this.#replacement;
    if (state === "handling" && this.#handlers++ === replacement?.after)
      this.#runPart(replacement.stage);
    else if (!takesRequest) this.#runPart(code);
    else if (this.#needsHandle()) this.#runPart(code, this.#newHandle(), data);
    else this.#runPart(code, this.request, data);
  }

  /** Whether the guard that begins would share `hold` and `resume` with another that may use them. */
  #needsHandle(): boolean {
    if (this.#state !== "admitting") return false;
    for (let stage = this.#firstStage; stage !== undefined; stage = stage.next) {
      // A hook of `continueWith` is given no request, and so cannot be given a handle itself.
      if (stage.state === "admitting" && !stage.takesRequest) return true;
    }
    return this.#wasHeld;
  }

  #newHandle(): Request {
    return createHandle(this.request, {
      isGuarded: () => this.#state === "admitting" && !this.reply.isStreaming,
      suspend: (isStray) => this.suspend(false, isStray),
    });
  }

  /** Ends a request whose last stage is over, or that a stage has answered. */
  #conclude(): void {
    const state = this.#state;
    const lacksBody = state !== "admitting" && this.#firstStage === undefined && this.reply.isBlank;
    const fetched = this.#fetched;
    if (lacksBody && fetched !== undefined && (fetched === this.#result || !this.isAnswered)) {
      this.#sendResponse(fetched);
      return;
    }
    if (lacksBody && this.#result !== undefined) {
      this.#context.run(() => this.#web.valueNotSent(this.request, this.#result));
    }
    if (state === "handling" && this.#onDeclined !== undefined && !this.isAnswered) {
      this.decline(new HttpError(404, "Not Found"), false);
    } else {
      this.finish();
    }
  }

  /** Runs `code` as a part of the running stage. The caller must call `#advance` afterwards. */
  #runPart(code: Code, request?: Request, data?: unknown): void {
    const stage = this.#stage;
    // A `resume` that came before its `hold` counts only for the part that was running then.
    if (this.#holds < 0) this.#holds = 0;
    this.#waits++;
    this.#depth++;
    this.#tellObserver();
    const { current, observer } = this.#web.core;
    const outerTime = current.time;
    current.time = this.#readAt;
    if (observer !== undefined) this.#announce(STAGE_NAMES[this.#state] ?? this.#handlerName);
    const outcome =
      request === undefined
        ? this.#context.run(tryHook, code)
        : this.#context.run(tryHook, code, request, data);
    observer?.hookEnded();
    current.time = outerTime;
    this.#noteRefusal();
    if (outcome instanceof ThrowOrPromise) this.#follow(outcome, stage);
    else this.#endPart(stage, outcome);
    this.#depth--;
  }

  /** A part that fails never ends, so its stage cannot end either. */
  #follow(outcome: ThrowOrPromise, stage: number): void {
    const { promise } = outcome;
    if (promise !== undefined && stage === this.#stage) this.#result = promise;
    let hasReturned = false;
    outcome.follow(
      this.#web.core,
      (thrown) => this.#fail(thrown, stage),
      (...value) => {
        // Another part may have given the stage's result while this one was pending.
        const isLatest = this.#result === promise && value.length > 0;
        this.#endPart(stage, value[0], isLatest);
        if (hasReturned) this.#advance();
      },
    );
    hasReturned = true;
  }

  #endPart(stage: number, result: unknown, isLatest = true): void {
    if (stage !== this.#stage) return;
    this.#waits--;
    if (isLatest) this.#result = result;
    if (!isResponse(result) || !this.reply.isBlank || this.#isSendingResponse) return;
    // A hook that ends with `return fetch(...)` may only be calling another server.
    const isReply = !wasFetched(result) || (this.#state === "admitting" && !result.ok);
    if (isReply) this.#sendResponse(result);
    else if (this.#holds <= 0) this.#fetched ??= result;
  }

  /** A part may change its mind until it returns or awaits. After that, other code could. */
  #noteRefusal(): void {
    if (this.#state === "admitting" && this.reply.status !== 200) this.#isRefused = true;
  }

  #sendResponse(response: Response): void {
    this.#wasCutShort ||= this.#waits > 0 || this.#holds > 0;
    this.#isSendingResponse = true;
    // No stage is left to protect, so the reply may have any status.
    this.#isRefused = false;
    this.#dropStages();
    this.#runPart(() => this.#web.writeResponse(this.request, response));
  }

  #fail(thrown: unknown, stage: number): void {
    this.#report(thrown);
    if (stage !== this.#stage) return;
    const meant = thrown instanceof HttpError ? thrown : busyReply(thrown);
    this.#showError(meant ?? new HttpError(500, "Internal Server Error", { cause: thrown }));
  }

  #report(thrown: unknown): void {
    this.#context.run(() => this.#web.report(thrown, this.request));
  }

  #tellObserver(): void {
    if (this.#observer === undefined || !this.isOpen) return;
    const isParked = this.#depth === 0 && this.#state === "handling" && this.isHeld;
    if (isParked || this.reply.isStreaming) this.#observer.activityChanged("listening");
    else this.#observer.activityChanged(this.#depth > 0 ? "running" : "waiting");
  }

  get #grace(): HalfClose {
    return (this.#halfClose ??= new HalfClose(this.#web, () => this.disconnect()));
  }

  // Ending

  get #hasEnded(): boolean {
    return this.#state === "done" || this.#state === "dropped";
  }

  #end(state: "done" | "dropped"): void {
    this.#state = state;
    this.#dropStages();
    this.reply.release();
  }

  #tellOfDisconnect(): void {
    if (!this.#isDisposed) this.#runHook("onDisconnect");
    this.#dispose();
  }

  /** Runs a hook that is no stage: the request does not wait for it, and its errors are no reply. */
  #runHook(name: "onDrain" | "onDisconnect"): void {
    const { core, requestErrors, hooks } = this.#web;
    const hook = hooks[name];
    if (hook === undefined || core.closed) return;
    const { request } = this;
    const report = (thrown: unknown): void =>
      this.#context.run(() => requestErrors.report(thrown, request));
    this.#announce(name);
    callHook(core, () => this.#context.run(hook, request), report);
    core.observer?.hookEnded();
  }

  #announce(name: string): void {
    const { observer } = this.#web.core;
    if (observer === undefined) return;
    // This gets logged. So the path is not decoded, and a query or a login in the URL is left out.
    const path = this.request.target.replace(/^\w+:\/\/[^/?]*|\?.*/g, "");
    observer.hookBegan(`${name} ${path}`, this.request.address);
  }

  #dispose(): void {
    if (this.#isDisposed) return;
    const { core, open, cleanUps } = this.#web;
    const { content } = this.request;
    this.#isDisposed = true;
    open.delete(this.id);
    if (content instanceof PendingBody) this.request.content = undefined;
    if (content instanceof MultipartBody && !core.backend.isDead) content.receiver?.discard();
    if (this.#deferred !== undefined) cleanUps.add(this.#deferred, this.#context);
    this.#deferred = undefined;
  }
}
