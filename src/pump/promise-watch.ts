import { inspect } from "node:util";
import { isPromise } from "node:util/types";
import { LacewingError } from "../util/errors.js";
import { Alarm } from "./alarms.js";
import { now } from "../util/clock.js";
import type { PumpCore } from "./core.js";

/** How long promises may go without running before a waiting hook is reported as stuck. */
const STARVED_AFTER_MS = 2000;

const PEEK = { depth: 0, maxStringLength: 200, maxArrayLength: 0, customInspect: false } as const;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  if (typeof value !== "object" || value === null) return false;
  return typeof (value as Partial<PromiseLike<unknown>>).then === "function";
}

/**
 * Follows the promises that hooks return. In a blocked loop `then` never calls back, not even for
 * an `async` hook that awaited nothing; `inspect` is the one way to see that it has settled.
 */
export class PromiseWatch {
  readonly #core: PumpCore;
  readonly #starvation = new Alarm(() => this.#reportStarvation());
  #checking = false;

  constructor(core: PumpCore) {
    this.#core = core;
  }

  /** Calls one of the two callbacks once, inside or outside a turn. */
  watch(
    promise: PromiseLike<unknown>,
    onFulfilled: (() => void) | undefined,
    onRejected: (error: unknown) => void,
  ): void {
    const mayBeBlocked = this.#core.turnEventLoop === undefined;
    const state = mayBeBlocked && isPromise(promise) ? peek(promise) : "pending";
    if (state === "fulfilled") {
      onFulfilled?.();
      return;
    }

    // Forgotten after use, because a blocked loop keeps the promise's callbacks for ever.
    let listener: typeof onRejected | undefined = onRejected;
    const reject = (error: unknown): void => {
      const once = listener;
      listener = undefined;
      once?.(error);
    };
    this.#follow(promise, state === "pending" ? onFulfilled : undefined, reject);

    if (state === "rejected") {
      // Any other error is out of reach. If the next turn comes first, its text has to do.
      const ours = ourErrorIn(promise);
      if (ours !== undefined) reject(ours);
      else this.#core.post(() => reject(describeRejection(promise)));
    } else if (mayBeBlocked) {
      this.#expectPromisesToRun();
    }
  }

  #follow(
    promise: PromiseLike<unknown>,
    onFulfilled: (() => void) | undefined,
    onRejected: (error: unknown) => void,
  ): void {
    Promise.resolve(promise)
      .then(onFulfilled, onRejected)
      .catch((error: unknown) => this.#core.errors.report(error));
  }

  #expectPromisesToRun(): void {
    if (this.#checking) return;
    this.#checking = true;
    this.#core.setAlarm(this.#starvation, now() + STARVED_AFTER_MS);
    void Promise.resolve().then(() => {
      this.#checking = false;
      this.#core.cancelAlarm(this.#starvation);
    });
  }

  #reportStarvation(): void {
    const message =
      "A hook awaits something, but this thread never returns to Node's loop, so it cannot go on. " +
      "Write the loop with pump.steps(), or hand the work to a ThreadPool and call request.hold().";
    this.#core.errors.report(new LacewingError("LW_PROMISES_STARVED", message));
  }
}

function peek(promise: Promise<unknown>): "pending" | "fulfilled" | "rejected" {
  const state = /^[^{]*\{\s*<(pending|rejected)>/.exec(inspect(promise, PEEK))?.[1];
  return (state as "pending" | "rejected" | undefined) ?? "fulfilled";
}

function ourErrorIn(promise: PromiseLike<unknown>): LacewingError | undefined {
  let ours: LacewingError | undefined;
  const options = {
    ...PEEK,
    customInspect: true,
    found: (error: LacewingError) => (ours ??= error),
  };
  inspect(promise, options);
  return ours;
}

function describeRejection(promise: PromiseLike<unknown>): LacewingError {
  const text = inspect(promise, { ...PEEK, depth: 1 }).replace(/^[^<]*<rejected> |\s*\}$/g, "");
  return new LacewingError("LW_HOOK_REJECTED", `An async hook failed: ${text}`);
}
