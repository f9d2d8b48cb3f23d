// A request's life on the application's thread: its states, its stages, and the waits between them.
//
// A request has a list of stages: its guards, then its handler, and whatever they add with
// `continueWith`. One stage runs at a time. Each wait (a promise, a `hold`, a `suspend`) takes a
// token from that stage, and returns it once, when the wait ends. The stage is over when all of its
// tokens are back. Then the next stage runs, unless the request has been answered. A stage that
// fails never returns its token, so no later stage can run.
import type { PumpCore } from "../../pump/core.js";
import { tryHook, ThrowOrPromise } from "../../pump/run-hook.js";
import { readsBody } from "../../shared/http/before-body.js";
import { LacewingError } from "../../util/errors.js";
import { StageList } from "./stage-list.js";

export type RequestState =
  /** Its guards run: `onAdmit`, and a site's filters. */
  | "admitting"
  /** Its body arrives. The stages are the upload hooks, if it is a multipart form. */
  | "receiving"
  /** Its handler runs, or holds it. */
  | "handling"
  /** The I/O thread looks for a file to answer it with. No stage runs. */
  | "serving"
  /** A stage has failed, and the error page takes the place of the reply. */
  | "errorPage"
  /** The application has finished it. Writing to it is a mistake, and throws. */
  | "done"
  /** It has ended in a way that the application could not foresee. Writing to it does nothing. */
  | "dropped";

/** For each state, the states that may follow it. */
const TRANSITIONS: Record<RequestState, readonly RequestState[]> = {
  admitting: ["receiving", "handling", "serving", "errorPage", "done", "dropped"],
  // Back to admitting, when it was a guard that needed the body.
  receiving: ["admitting", "handling", "serving", "errorPage", "done", "dropped"],
  handling: ["serving", "errorPage", "done", "dropped"],
  // To admitting if the file's true path has guards of its own, and to handling if it is missing.
  serving: ["admitting", "handling", "errorPage", "done", "dropped"],
  // To itself when the error page fails, and a plain error replaces it.
  errorPage: ["serving", "errorPage", "dropped"],
  done: [],
  dropped: [],
};

/** A stage may return a promise. It waits for the request's body, unless `beforeBody` marked it. */
export type Stage = () => unknown;

/** Ends one wait in the next tick, after running `rest` as a part of the stage that waited. */
export type Resume = (rest?: Stage) => void;

/** What a `RequestMachine` needs of its request. */
export interface MachineHost {
  readonly isAnswered: boolean;
  readonly awaitsBody: boolean;
  /** Asks for the body. `bodyReceived` follows, unless the request ends first. */
  receiveBody(): void;
  /** A stage's code is about to run, or the request has begun to wait. */
  activityChanged(): void;
  /** A stage has returned `result`. If that is a reply, returns code that sends it. */
  answerWith(result: unknown, isLast: boolean): Stage | undefined;
  /** No stage is left to run. */
  finish(): void;
  /** `isStale` means that the stage was already abandoned, so the error is only to be reported. */
  fail(thrown: unknown, isStale: boolean): void;
}

export class RequestMachine {
  readonly #core: PumpCore;
  readonly #host: MachineHost;
  #state: RequestState = "admitting";
  #stages: StageList | undefined;
  /** The running stage's number. Tokens of any other stage are ignored. */
  #stage = 0;
  /** The running stage's open tokens: one for each running call, pending promise and suspension. */
  #tokens = 0;
  #suspensions = 0;
  /** Calls of `hold` that await a `resume`. Negative if a `resume` came before its `hold`. */
  #holds = 0;
  #result: unknown;
  /** How many calls of stage code are on the stack. */
  #depth = 0;

  constructor(core: PumpCore, host: MachineHost) {
    this.#core = core;
    this.#host = host;
  }

  get state(): RequestState {
    return this.#state;
  }

  /** Whether stages can still run, and write the reply. */
  get isOpen(): boolean {
    const state = this.#state;
    return state !== "done" && state !== "dropped" && state !== "serving";
  }

  get isRunning(): boolean {
    return this.#depth > 0;
  }

  /** Whether the request waits for the application to resume it, and not merely for a promise. */
  get isHeld(): boolean {
    return this.#holds > 0 || this.#suspensions > 0;
  }

  /** Whether the last stage holds the request, as in a long poll, which may never end. */
  get isParked(): boolean {
    return this.#holds > 0 && this.#stages?.first === undefined;
  }

  /** What the last code returned. For a promise, its value once `then` has delivered that. */
  get result(): unknown {
    return this.#result;
  }

  enter(state: RequestState): void {
    if (!TRANSITIONS[this.#state].includes(state)) {
      throw new LacewingError("LW_INTERNAL", `A request went from ${this.#state} to ${state}.`);
    }
    this.#state = state;
    if (state === "admitting" || state === "receiving" || state === "handling") return;
    // Abandon the running stage and all that were to follow it.
    this.#stage++;
    this.#stages = undefined;
    this.#tokens = 0;
    if (state === "errorPage" || state === "serving") this.#holds = this.#suspensions = 0;
  }

  /** Adds a stage after all others. It runs at once if nothing is ahead of it. */
  append(stage: Stage): void {
    if (!this.isOpen) return;
    (this.#stages ??= new StageList()).append(stage, undefined);
    this.#advance();
  }

  /** Adds a stage after the running one, and after those that it has already added. */
  continueWith(stage: Stage): void;
  continueWith<Argument>(stage: (argument: Argument) => unknown, argument: Argument): void;
  continueWith(stage: (argument: unknown) => unknown, argument?: unknown): void {
    if (!this.isOpen) return;
    (this.#stages ??= new StageList()).insertNext(stage, argument);
    this.#advance();
  }

  /** Runs `code` now, as a part of the running stage. All of a request's hooks go through here. */
  run(code: Stage): void;
  run<Argument>(code: (argument: Argument) => unknown, argument: Argument): void;
  run(code: (argument: unknown) => unknown, argument?: unknown): void {
    this.#call(code, argument);
    this.#advance();
  }

  hold(): void {
    if (this.isOpen) this.#holds++;
  }

  /** As `hold`, but adds nothing if the request is already held. */
  keepHeld(): void {
    if (this.isOpen) this.#holds = Math.max(this.#holds, 1);
  }

  /**
   * Ends one `hold`. In the last stage it ends them all, since no later stage could start early.
   */
  resume(rest: Stage): void {
    if (!this.isOpen) return;
    if (this.#stages?.first === undefined) this.#holds = Math.min(this.#holds, 1);
    this.#holds--;
    this.suspend()(rest);
  }

  suspend(): Resume {
    const stage = this.#stage;
    let isUsed = !this.isOpen;
    if (!isUsed) {
      this.#tokens++;
      this.#suspensions++;
    }
    return (rest) => {
      if (isUsed) return;
      isUsed = true;
      this.#core.post(() => {
        if (stage !== this.#stage) return;
        this.#suspensions--;
        if (rest === undefined) this.#result = undefined;
        else this.#call(rest, undefined);
        this.#returnToken(stage);
      });
    };
  }

  bodyReceived(): void {
    if (this.#state !== "receiving") return;
    this.enter("admitting");
    this.#returnToken(this.#stage);
  }

  #call(code: (argument: unknown) => unknown, argument: unknown): void {
    const stage = this.#stage;
    // A `resume` that came before its `hold` counts only for the code that was running then.
    if (this.#holds < 0) this.#holds = 0;
    this.#tokens++;
    this.#depth++;
    this.#host.activityChanged();
    const outcome =
      argument === undefined ? tryHook(code as () => unknown) : tryHook(code, argument);
    if (outcome instanceof ThrowOrPromise) {
      this.#follow(outcome, stage);
    } else if (stage === this.#stage) {
      this.#result = outcome;
      this.#tokens--;
    }
    this.#depth--;
  }

  /** The code keeps its token until its promise is fulfilled, or for good if it fails. */
  #follow(outcome: ThrowOrPromise, stage: number): void {
    const { promise } = outcome;
    if (promise !== undefined && stage === this.#stage) this.#result = promise;
    let hasReturned = false;
    outcome.follow(
      this.#core,
      (error) => this.#host.fail(error, stage !== this.#stage),
      (...value) => {
        if (value.length > 0 && this.#result === promise) this.#result = value[0];
        // If this callback runs synchronously, the caller of `#call` advances the machine.
        if (hasReturned) this.#returnToken(stage);
        else if (stage === this.#stage) this.#tokens--;
      },
    );
    hasReturned = true;
  }

  #returnToken(stage: number): void {
    if (stage !== this.#stage) return;
    this.#tokens--;
    this.#advance();
  }

  #advance(): void {
    this.#runStages();
    this.#host.activityChanged();
  }

  #runStages(): void {
    const core = this.#core;
    const host = this.#host;
    while (this.isOpen && this.#tokens === 0) {
      const next = this.#stages?.first;
      // While a form arrives, a hold or a write by an upload hook must not stop or finish the
      // request.
      if (this.#state !== "receiving") {
        const isLast = next === undefined && this.#holds <= 0;
        const answer =
          this.#result === undefined ? undefined : host.answerWith(this.#result, isLast);
        if (answer !== undefined) {
          this.#result = undefined;
          this.#call(answer, undefined);
          continue;
        }
        if (this.#holds > 0) return;
        // A guard that redirects, and forgets to finish, must not let the request through.
        if (next === undefined || host.isAnswered) {
          host.finish();
          return;
        }
      }
      if (next === undefined || core.closed) return;
      if (!core.isTicking) {
        const stage = this.#stage;
        this.#tokens++;
        core.post(() => this.#returnToken(stage));
      } else if (host.awaitsBody && readsBody(next.code)) {
        this.#tokens++;
        this.enter("receiving");
        host.receiveBody();
      } else {
        this.#stages?.shift();
        this.#stage++;
        this.#call(next.code, next.argument);
      }
    }
  }
}
