import process from "node:process";
import type { MessageName } from "../../bridge/messages.js";
import type { Outbox } from "../../bridge/outbox.js";
import { Kind } from "../../recording/entries.js";
import { now } from "../../shared/time/clock.js";
import { MiB } from "../../util/bytes.js";
import { LacewingError, toError } from "../../util/errors.js";
import { isThenable } from "../../util/type-guards.js";
import type { Recorder, TickPlan } from "../journal.js";
import type { Step } from "../loops/step.js";
import { storeThrown, storeValue, type StoredOutcome } from "./stored-values.js";
import { TaskQueue } from "./task-queue.js";

/** The game never waits for its recording. If this much is unwritten, the recording ends. */
const MAX_BACKLOG_BYTES = 256 * MiB;
/** An idle loop's ticks are written at least this often. */
const EMPTY_TICKS_MS = 250;

/** Puts entries into a lane, from which the I/O thread writes the file. */
export class LaneRecorder implements Recorder {
  /** The present turn's number. */
  turn = 0;
  readonly #path: string;
  #outbox: Outbox | undefined;
  #onFailure: ((error: Error) => void) | undefined;
  #sources = 0;
  #tasks: TaskQueue | undefined;
  #emptyTicks = 0;
  #emptyTicksSince = 0;
  #hasDrained = true;
  /** Whether `capture` is running its work, of which a replay does nothing. */
  #isCapturing = false;

  constructor(outbox: Outbox, path: string) {
    this.#outbox = outbox;
    this.#path = path;
  }

  get isRecording(): boolean {
    return this.#outbox !== undefined && !this.#isCapturing;
  }

  /** Numbers a gauge, a port or a promise. A replay makes them in the same order. */
  newSource(): number {
    this.#refuseInCapture();
    return ++this.#sources;
  }

  onFailure(listener: (error: Error) => void): void {
    this.#onFailure = listener;
  }

  /** Returns whether it was still recording. */
  stop(): boolean {
    this.#flushEmptyTicks();
    const wasRecording = this.#outbox !== undefined;
    this.#outbox?.flush();
    this.#outbox = undefined;
    return wasRecording;
  }

  fail(error: Error): void {
    this.#emptyTicks = 0;
    if (this.stop()) this.#onFailure?.(error);
  }

  /** An event has a `time`, and a command has none. */
  put(target: number, name: MessageName, args: readonly unknown[], time?: number): void {
    if (this.#emptyTicks > 0) this.#flushEmptyTicks();
    if (name !== "note") this.#refuseInCapture();
    const outbox = this.#outbox;
    if (outbox === undefined || this.#isCapturing) return;
    try {
      if (outbox.hasBacklogOf(MAX_BACKLOG_BYTES)) throw new Error("it has fallen too far behind");
      outbox.put(target, name, args, time);
      // At once, so that the file has the event whose hook hangs or kills the process.
      if (time !== undefined || name === "note") outbox.flush();
    } catch (error) {
      this.#failAt(error);
    }
  }

  note(kind: Kind, ...values: unknown[]): void {
    this.put(kind, "note", values);
  }

  /** As `note`, with a last value that `store` may be unable to give. */
  noteStored(kind: Kind, values: unknown[], store: () => unknown): void {
    try {
      if (this.isRecording) this.note(kind, ...values, store());
    } catch (error) {
      this.#failAt(error);
    }
  }

  /** Begins a turn for something that Node's loop has brought. */
  beginOutside(kind: Kind, source: number, store: () => unknown): void {
    this.#beginTurn();
    this.noteStored(kind, [true, source], store);
  }

  input<Value>(subject: string, read: () => Value): Value {
    const value = read();
    this.note(Kind.input, subject, value);
    return value;
  }

  capture<Result>(work: () => Result): Result {
    if (!this.isRecording) return work();
    const noteOutcome = (store: () => StoredOutcome): void =>
      this.noteStored(Kind.input, ["capture"], store);
    let result: Result;
    try {
      result = this.#runUnrecorded(work);
    } catch (thrown) {
      noteOutcome(() => storeThrown(thrown));
      throw thrown;
    }
    if (!isThenable(result)) {
      noteOutcome(() => storeValue(result));
      return result;
    }
    const source = this.newSource();
    noteOutcome(() => ({ promise: source }));
    return this.#follow(result, source) as Result;
  }

  tickBegan({ time, firstSource }: TickPlan): void {
    this.note(Kind.tick, this.#beginTurn(), time, firstSource);
  }

  tickWasEmpty(): void {
    const time = now();
    if (this.#emptyTicks++ === 0) this.#emptyTicksSince = time;
    this.#beginTurn();
    if (time - this.#emptyTicksSince >= EMPTY_TICKS_MS) this.#flushEmptyTicks();
  }

  tickWasCut(handled: number): void {
    this.note(Kind.cut, handled);
  }

  deferredRan(id: number): void {
    this.note(Kind.deferred, id);
  }

  waiterReleased(ticket: number): void {
    this.note(Kind.released, ticket);
  }

  stepBegan(step: Step, report: object | undefined): void {
    this.note(Kind.step, this.#beginTurn(), now(), step, report);
  }

  loopEnded(): void {
    this.note(Kind.loopEnd, this.#beginTurn());
  }

  /** Returns whether all promise callbacks have run since the turn before began. */
  #beginTurn(): boolean {
    const hasDrained = this.#hasDrained;
    this.turn++;
    this.#hasDrained = false;
    // What a promise callback gives to `nextTick` runs when no other is left.
    if (hasDrained) void Promise.resolve().then(() => process.nextTick(this.#drained));
    return hasDrained;
  }

  readonly #drained = (): void => {
    this.#hasDrained = true;
  };

  #flushEmptyTicks(): void {
    const count = this.#emptyTicks;
    this.#emptyTicks = 0;
    if (count > 0) this.note(Kind.emptyTicks, true, count);
  }

  /** The promise settles in a task of its own, which a replay can put at the same place. */
  #follow(promise: PromiseLike<unknown>, source: number): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const settler =
        (settle: (value: unknown) => void, store: (value: unknown) => StoredOutcome) =>
        (value: unknown): void =>
          (this.#tasks ??= new TaskQueue()).add(() => {
            this.beginOutside(Kind.settled, source, () => store(value));
            settle(value);
          });
      promise.then(settler(resolve, storeValue), settler(reject, storeThrown));
    });
  }

  #runUnrecorded<Result>(work: () => Result): Result {
    this.#flushEmptyTicks();
    this.#isCapturing = true;
    try {
      return work();
    } finally {
      this.#isCapturing = false;
    }
  }

  #refuseInCapture(): void {
    if (!this.#isCapturing) return;
    this.#failAt(
      new Error("the work of pump.capture() has used the pump, which a replay would not do"),
    );
  }

  #failAt(cause: unknown): void {
    const message = `The recording to ${this.#path} has ended, and the program goes on: ${toError(cause).message}`;
    this.fail(new LacewingError("LW_RECORDING_FAILED", message, { cause }));
  }
}
