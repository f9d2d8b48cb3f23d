import { isThenable } from "../pump/promise-watch.js";
import { HttpError } from "../util/errors.js";
import type { Dispatcher } from "./dispatcher.js";
import { unhandled, type RequestHook } from "./hooks.js";
import type { Reply } from "./reply.js";
import type { Request } from "./request.js";
import type { MultipartRequest } from "./uploads/multipart-request.js";

/** One request's way through its hooks: admission, the answer, and an error page if need be. */
export class OpenRequest<Tag> {
  readonly id: number;
  readonly request: Request<Tag>;
  readonly reply: Reply;
  multipart: MultipartRequest<Tag> | undefined;
  /** Whether an error has taken the place of its reply. */
  failed = false;
  /** What to do if the folder that is to answer has no such file. The default is a 404. */
  ifNotServed: (() => void) | undefined;
  readonly #dispatcher: Dispatcher<Tag>;
  /** What follows `onAdmit`, while that has yet to let the request pass. */
  #proceed: (() => void) | undefined;
  /** The hooks that `continueWith` has lined up, and how many of them the present one added. */
  #following: (() => unknown)[] | undefined;
  #added = 0;
  /** Counts the hooks run, so that the promise of an earlier one cannot conclude a later one. */
  #runs = 0;

  constructor(dispatcher: Dispatcher<Tag>, request: Request<Tag>, reply: Reply) {
    this.id = reply.requestId;
    this.request = request;
    this.reply = reply;
    this.#dispatcher = dispatcher;
  }

  admit(proceed: () => void): void {
    const { onAdmit } = this.#dispatcher.hooks;
    if (onAdmit === undefined) {
      proceed();
      return;
    }
    this.#proceed = proceed;
    this.reply.held = false;
    this.answer(onAdmit);
  }

  answer(hook: RequestHook<Tag> | undefined): void {
    const run = ++this.#runs;
    try {
      if (hook === undefined)
        this.showError(unhandled(this.#dispatcher.hooks, this.request.method));
      else this.#conclude(run, hook(this.request));
    } catch (error) {
      this.fail(error);
    }
  }

  resume(hook: () => unknown): void {
    this.#dispatcher.core.post(() => {
      if (this.reply.isOver) return;
      this.reply.held = false;
      this.answer(() => hook());
    });
  }

  continueWith(hook: () => unknown): void {
    (this.#following ??= []).splice(this.#added++, 0, hook);
  }

  fail(thrown: unknown): void {
    const meant = thrown instanceof HttpError ? thrown : undefined;
    this.#dispatcher.report(thrown, this.request);
    this.showError(meant ?? new HttpError(500, "Internal Server Error", { cause: thrown }));
  }

  showError(error: HttpError): void {
    const { reply, request } = this;
    const { core, hooks } = this.#dispatcher;
    if (this.failed || reply.state !== "open") {
      // The error page has itself failed, or it is too late for one.
      reply.fail(error.status, error.message);
      return;
    }
    this.failed = true;
    this.#proceed = this.#following = undefined;
    const { onErrorPage } = hooks;
    const page = (): unknown => {
      if (reply.isOver) return undefined;
      reply.reset(error.status);
      reply.held = false;
      for (const [name, value] of Object.entries(error.headers)) request.setHeader(name, value);
      if (onErrorPage !== undefined && !core.closed) return onErrorPage(request, error);
      reply.finishPlainly(error.message);
      return undefined;
    };
    if (core.turning || onErrorPage === undefined) this.answer(page);
    else this.resume(page);
  }

  #conclude(run: number, result: unknown): void {
    const { core, manualFinish } = this.#dispatcher;
    const { reply } = this;
    if (isThenable(result)) {
      core.promises.watch(
        result,
        () => this.#conclude(run, undefined),
        (error) => this.fail(error),
      );
      return;
    }
    if (reply.held || reply.isOver || run !== this.#runs) return;
    const proceed = this.#proceed;
    const next = this.#following?.[0];
    // An onAdmit that redirects, and forgets to finish, must not let the request through.
    if ((next ?? proceed) === undefined || reply.isAnswered) {
      reply.finish();
    } else if (!core.turning) {
      this.resume(() => undefined);
    } else if (core.closed) {
      return;
    } else if (next !== undefined) {
      this.#following?.shift();
      this.#added = 0;
      this.answer(() => next());
    } else {
      this.#proceed = undefined;
      reply.held = manualFinish;
      proceed?.();
    }
  }
}
