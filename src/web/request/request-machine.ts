// A request's life on the application's thread: its states, its stages, and the waits between them.
//
// A request has a list of stages: its guards, then its handler, and whatever they line up with
// `continueWith`. One stage runs at a time. Each way to wait takes a token from that stage, and a
// token ends only its own wait, once. The stage is over when all of its tokens are. Then the next
// one runs, unless the request has been answered. A stage that fails never gives its tokens back,
// and so no stage after it can run.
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

/** The transitions. Each request makes two or more, and a table is slower to ask. */
function mayFollow(from: RequestState, to: RequestState): boolean {
  // An error page may follow itself, as the plain error that stands in for a page that failed.
  if (to === "errorPage" || to === "dropped") return from !== "done" && from !== "dropped";
  switch (from) {
    case "admitting":
      return to === "receiving" || to === "handling" || to === "serving" || to === "done";
    case "handling":
      return to === "serving" || to === "done";
    case "receiving":
      // Back to admitting, when it was a guard that needed the body.
      return to === "admitting" || to === "handling" || to === "serving" || to === "done";
    case "serving":
      // To admitting if the file's true name has guards of its own, and onwards if there is no file.
      return to === "admitting" || to === "handling" || to === "done";
    case "errorPage":
      return to === "serving";
    case "done":
    case "dropped":
      return false;
  }
}

/** It may give a promise. Unless it is marked by `beforeBody`, it waits for the request's body. */
export type Stage = () => unknown;

/** Ends one wait in the next tick, after running `rest` as a part of the stage that waited. */
export type Resume = (rest?: Stage) => void;

/** The request that a machine runs. */
export interface MachineHost {
  readonly isAnswered: boolean;
  readonly awaitsBody: boolean;
  /** Asks for the body. `bodyReceived` follows, unless the request ends first. */
  receiveBody(): void;
  /** A stage's code is about to run, or the request has begun to wait. */
  activityChanged(): void;
  /** A stage has given `result`. Gives code that answers with it, if it is a reply. */
  answerWith(result: unknown, isLast: boolean): Stage | undefined;
  /** No stage is left to run. */
  finish(): void;
  /** `isStale` says that the stage had been given up, so that there is only an error to report. */
  fail(thrown: unknown, isStale: boolean): void;
}

export class RequestMachine {
  readonly #core: PumpCore;
  readonly #host: MachineHost;
  #state: RequestState = "admitting";
  #stages: StageList | undefined;
  /** Numbers the running stage. A token of any other stage is void. */
  #stage = 0;
  /** The running stage's tokens: its code while that runs, its promises, and its suspensions. */
  #tokens = 0;
  #suspensions = 0;
  /** Its tokens that have no name, from `hold`. Below zero, a `resume` has come before its hold. */
  #holds = 0;
  #result: unknown;
  /** How many calls of its code are on the stack. */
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

  /** Whether it waits for a call of the application's, and not merely for a promise. */
  get isHeld(): boolean {
    return this.#holds > 0 || this.#suspensions > 0;
  }

  /** Whether its last stage holds it, as a long poll's does: nothing says that it will ever end. */
  get isParked(): boolean {
    return this.#holds > 0 && this.#stages?.first === undefined;
  }

  /** What the code that ran last gave. A promise's value, unless that was never called back. */
  get result(): unknown {
    return this.#result;
  }

  enter(state: RequestState): void {
    if (!mayFollow(this.#state, state)) {
      throw new LacewingError("LW_INTERNAL", `A request went from ${this.#state} to ${state}.`);
    }
    this.#state = state;
    if (state === "admitting" || state === "receiving" || state === "handling") return;
    // The running stage is given up, with all that was to follow it.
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

  /** Holds it for a reason that only `finish` or `resume` ends, unless it is held already. */
  keepHeld(): void {
    if (this.isOpen) this.#holds = Math.max(this.#holds, 1);
  }

  /** Ends one `hold`. Where no stage follows, nothing can be let through, so it ends them all. */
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
    // A resume that came early counts only for the code that was running then.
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
        // Until then it is the caller that advances.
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
      // Upload hooks may hold or write for the handler's sake, and their form goes on arriving.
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
