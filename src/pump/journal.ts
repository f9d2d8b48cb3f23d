// What a pump tells a recording beyond what crosses its backend, and what it asks of a replay.
import type { Receivers } from "../bridge/messages.js";
import type { CurrentEvent } from "./current-event.js";
import type { Step } from "./loops/step.js";

/** `deferred` means that the event went to its peer's queue, and no hook has run. */
export type Outcome = "handled" | "deferred" | "none";

/** How much of a tick the queues of flooding peers may take. */
export interface FloodLimits {
  /** The time for handling queued events after every queue has had its share. */
  readonly extraMs: number;
  /**
   * The limit that includes the shares, which add up if many flood. Counts from the tick's start.
   */
  readonly totalMs: number;
}

/** Decides which event a tick handles next. */
export interface EventSource {
  readonly peerMessages: number;
  readonly hasEvents: boolean;
  readonly isBehind: boolean;
  defer(id: number, work: () => void): void;
  afterQueuesOf(targets: readonly number[], work: () => void): void;
  beginTick(time: number, flood: FloodLimits): void;
  runNext(): Outcome;
  clear(): void;
}

/** All that decides what a tick does, beside its events. */
export interface TickPlan {
  readonly time: number;
  /** Whether posts, events or alarms come first. */
  readonly firstSource: number;
  readonly maxEvents: number;
}

export interface Journal {
  /** Gives what `read` gives, which must be plain data. A replay gives that again. */
  input<Value>(subject: string, read: () => Value): Value;
  capture<Result>(work: () => Result): Result;
  loopEnded(): void;
}

export interface Recorder extends Journal {
  tickBegan(plan: TickPlan): void;
  tickWasEmpty(): void;
  tickWasCut(handled: number): void;
  deferredRan(id: number): void;
  waiterReleased(ticket: number): void;
  /** `report` is what `onLateStep` is given, if the step is late. */
  stepBegan(step: Step, report: object | undefined): void;
  /** Sets what is told if the recording ends before the pump does. */
  onFailure(listener: (error: Error) => void): void;
}

export interface RecordedStep {
  readonly step: Step;
  readonly report: object | undefined;
}

export interface Replayer extends Journal {
  /** What the recording has next. `"outside"` is what Node's loop brought, such as a promise's value. */
  readonly upNext: "tick" | "step" | "outside" | "loopEnd" | "end";
  /** Whether all promise callbacks had run before that. */
  readonly isAfterDrain: boolean;
  createEvents(receivers: Receivers, current: CurrentEvent): EventSource;
  /** Returns `undefined` if the recording has no tick here. */
  beginTick(): TickPlan | undefined;
  beginStep(): RecordedStep;
  deliverOutside(): void;
  /** Resolves when all promise callbacks have run. */
  drain(): Promise<void>;
  /** The program has learned that the recording is over, and may tick on in order to close. */
  noteEndSeen(): void;
  /** Throws `LW_REPLAY_DIVERGED` once, if a difference has been found. */
  assertFaithful(): void;
  /** The program is done with the present turn, so what it has not sent is a difference. */
  endTurn(): void;
}
