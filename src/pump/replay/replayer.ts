import type { Receivers } from "../../bridge/messages.js";
import { Kind, type Entry } from "../../recording/entries.js";
import { Peers } from "../../recording/peers.js";
import { RecordingReader } from "../../recording/reader.js";
import { digestSend } from "../../recording/sends.js";
import { TurnReader, type Turn } from "../../recording/turns.js";
import { LacewingError, show } from "../../util/errors.js";
import type { CurrentEvent } from "../current-event.js";
import type { EventSource, RecordedStep, Replayer, TickPlan } from "../journal.js";
import type { ReplaySettings } from "./options.js";
import { ReplayedEvents } from "./replayed-events.js";
import { restoreOutcome, type StoredOutcome } from "./stored-values.js";
import { TaskQueue } from "./task-queue.js";

const CAUSES =
  "Either the program has changed, or it has an input that is not recorded: Date.now, " +
  "performance.now, Math.random, random(), Node's timers, or an await outside pump.capture. Use " +
  "pump.now, Timer and pump.capture for these. With replay: { path, check: false } the replay goes on.";

const UP_NEXT: Partial<Record<Kind, Replayer["upNext"]>> = {
  [Kind.tick]: "tick",
  [Kind.emptyTicks]: "tick",
  [Kind.step]: "step",
  [Kind.loopEnd]: "loopEnd",
};

/** The inputs without which the program has not yet asked for what Node's loop brings next. */
const REQUESTS = /^(?:call |capture$|post$)/;

/** Gives a program a recording's turns, and compares what it sends. */
export class FileReplayer implements Replayer {
  /** The present turn's number, and its entries. */
  turn = 0;
  current: Turn;
  /** The last time that the recording has shown. */
  time: number;
  readonly names: readonly string[];
  readonly peers = new Peers();
  readonly tasks = new TaskQueue();
  /** Who takes what Node's loop brought, by source. */
  readonly #listeners = new Map<number, (entry: Entry) => void>();
  readonly #ports = new Set<number>();
  readonly #reader: RecordingReader;
  readonly #turns: TurnReader;
  readonly #checks: boolean;
  readonly #wallClockOffset: number;
  #sources = 0;
  #ticks = 0;
  #lastStep: number | undefined;
  /** Until the next tick, since a body may await. */
  #isInStep = false;
  #divergence: LacewingError | undefined;
  #isOver = false;
  #isEndSeen = false;
  #isLookDue = false;
  #onTurnDue: (() => void) | undefined;

  constructor({ path, check }: ReplaySettings) {
    this.#reader = new RecordingReader(path);
    const { names, startedAt, startTime } = this.#reader.header;
    this.names = names;
    this.time = startTime;
    this.#wallClockOffset = startedAt - startTime;
    this.#checks = check;
    this.#turns = new TurnReader(this.#reader);
    this.current = this.#turns.take();
  }

  get upNext(): Replayer["upNext"] {
    const entry = this.#isOver ? undefined : this.#turns.upNext;
    return entry === undefined ? "end" : (UP_NEXT[entry[0]] ?? "outside");
  }

  get isAfterDrain(): boolean {
    return this.#turns.upNext?.[1] !== false;
  }

  get wallClock(): number {
    return Math.round(this.time + this.#wallClockOffset);
  }

  newSource(): number {
    return ++this.#sources;
  }

  createEvents(receivers: Receivers, current: CurrentEvent): EventSource {
    return new ReplayedEvents(this, receivers, current);
  }

  /** A program that reads more than it did when it was recorded gets what `read` gives. */
  input<Value>(subject: string, read: () => Value): Value {
    const values = this.current.inputs.get(subject);
    if (values === undefined || values.length === 0) return read();
    if (REQUESTS.test(subject)) this.lookOutsideSoon();
    return values.shift() as Value;
  }

  sample(source: number, index: number): unknown {
    return this.current.samples.get(source)?.get(index);
  }

  capture<Result>(work: () => Result): Result {
    // What is left of the turn in which the replay ended was meant for other calls.
    if (this.#isOver) return this.#captureUnrecorded(work);
    const outcome = this.input<StoredOutcome | undefined>("capture", () => undefined);
    if (outcome === undefined) return this.#captureUnrecorded(work);
    if (!("promise" in outcome)) return restoreOutcome(outcome) as Result;
    this.newSource();
    const settling = new Promise<Entry>((resolve) => this.#listeners.set(outcome.promise, resolve));
    return settling.then(([, , , settled]) => {
      this.#listeners.delete(outcome.promise);
      return restoreOutcome(settled as Parameters<typeof restoreOutcome>[0]);
    }) as Result;
  }

  compare(target: number, name: string, args: readonly unknown[]): void {
    if (!this.#checks || this.#isOver || this.#divergence !== undefined) return;
    if (name === "acceptWebSocket")
      this.peers.noteAccepted(args[0] as number, (args[1] as [number])[0]);
    const [connection, digest] = digestSend(name, target, args);
    const recorded = this.current.sends.shift();
    if (recorded === undefined && !this.current.isComplete) return;
    const [, code, recordedConnection, recordedDigest] = recorded ?? [];
    const isSameKind = this.names[code as number] === name && recordedConnection === connection;
    if (isSameKind && recordedDigest === digest) return;
    const sent = `${name} for ${this.#describeReceiver(name, connection, args)}`;
    const instead = recorded === undefined ? "nothing more" : this.#describeSend(recorded);
    this.diverge(
      isSameKind
        ? `its ${sent} has other contents than in the recording`
        : `it gave a ${sent}, where the recording has ${instead}`,
    );
  }

  /** Notes the first difference. The error is made here, so that its stack shows the program's line. */
  diverge(what: string): void {
    if (!this.#checks || this.#isOver) return;
    const message = `The replay has diverged ${this.#describePlace()}: ${what}. ${CAUSES}`;
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = Math.max(stackTraceLimit, 30);
    this.#divergence ??= new LacewingError("LW_REPLAY_DIVERGED", message);
    Error.stackTraceLimit = stackTraceLimit;
  }

  assertFaithful(): void {
    const divergence = this.#divergence;
    if (divergence === undefined || this.#isOver) return;
    this.close();
    throw divergence;
  }

  endTurn(): void {
    const unsent = this.current.sends.first;
    if (unsent !== undefined) this.diverge(`it did not give ${this.#describeSend(unsent)}`);
  }

  beginTick(): TickPlan | undefined {
    while (this.upNext === "outside") this.deliverOutside();
    if (this.upNext === "end" && !this.#isEndSeen && !this.#isOver) {
      this.endTurn();
      this.assertFaithful();
      const message = "The recording is over. End your loop when pump.exitPosted is true.";
      throw new LacewingError("LW_REPLAY_ENDED", message);
    }
    if (this.upNext === "step") this.diverge("it ticks, where the recording has a step");
    this.assertFaithful();
    if (this.upNext === "step" || this.upNext === "loopEnd") this.#take();
    if (this.upNext !== "tick") return undefined;
    const [kind, , time, firstSource] = this.#take();
    this.assertFaithful();
    this.#ticks++;
    this.#isInStep = false;
    if (kind === Kind.emptyTicks) return undefined;
    this.time = time as number;
    return {
      time: this.time,
      firstSource: firstSource as number,
      maxEvents: this.current.cutAfter,
    };
  }

  beginStep(): RecordedStep {
    const [, , time, step, report] = this.#take();
    const recorded = { step, report } as RecordedStep;
    this.assertFaithful();
    this.time = time as number;
    this.#lastStep = recorded.step.index;
    this.#isInStep = true;
    return recorded;
  }

  deliverOutside(): void {
    const entry = this.#take();
    this.#listeners.get(entry[2] as number)?.(entry);
  }

  loopEnded(): void {
    this.noteEndSeen();
    if (this.upNext === "loopEnd") this.#take();
    // The program has left its loop early, so the rest of the recording cannot follow.
    else if (this.upNext !== "end" && this.#divergence === undefined) this.close();
  }

  noteEndSeen(): void {
    this.#isEndSeen = true;
  }

  drain(): Promise<void> {
    return new Promise((resolve) => this.tasks.add(resolve));
  }

  /** For a pump that waits on Node's loop. Resolves when there is more for it to do. */
  whenTurnIsDue(): Promise<void> {
    return new Promise((resolve) => {
      this.#onTurnDue = resolve;
      if (this.upNext === "outside") this.lookOutsideSoon();
    });
  }

  /** What Node's loop brought needs no tick, so it is given as soon as the program can take it. */
  lookOutsideSoon(): void {
    if (this.#isLookDue || this.upNext !== "outside") return;
    this.#isLookDue = true;
    const { turn } = this;
    this.tasks.add(() => {
      this.#isLookDue = false;
      if (turn !== this.turn) this.lookOutsideSoon();
      else if (this.upNext === "outside" && this.#isReadyForOutside()) this.deliverOutside();
    });
  }

  close(): void {
    this.#isOver = true;
    this.#reader.close();
    this.#wake();
    this.#closePorts();
  }

  /** The pump is closing. */
  stop(): void {
    if (this.upNext === "end" && this.current.isComplete) this.endTurn();
    if (this.#divergence === undefined) this.close();
  }

  /** `listener` gets the port's messages, and then its end. */
  listen(source: number, isUnrecorded: boolean, listener: (entry: Entry) => void): void {
    this.#listeners.set(source, (entry) => {
      if (entry[0] === Kind.portClosed) this.stopListening(source);
      listener(entry);
    });
    this.#ports.add(source);
    if (isUnrecorded) this.#closePort(source);
    else if (this.upNext === "end") this.#closePorts();
    else this.lookOutsideSoon();
  }

  stopListening(source: number): void {
    this.#ports.delete(source);
    this.#listeners.delete(source);
  }

  /** The recording has no end for them, and a promise such as that of `close()` waits for one. */
  #closePorts(): void {
    for (const source of this.#ports) this.#closePort(source);
  }

  #closePort(source: number): void {
    this.tasks.add(() => this.#listeners.get(source)?.([Kind.portClosed]));
  }

  #take(): Entry {
    this.endTurn();
    this.turn++;
    this.current = this.#turns.take();
    if (this.upNext === "outside") this.lookOutsideSoon();
    else this.#wake();
    if (this.upNext === "end") this.#closePorts();
    return this.current.opening ?? [Kind.end];
  }

  #wake(): void {
    const onTurnDue = this.#onTurnDue;
    this.#onTurnDue = undefined;
    if (onTurnDue !== undefined) this.tasks.add(onTurnDue);
  }

  #isReadyForOutside(): boolean {
    if (this.#onTurnDue !== undefined) return true;
    const inputs = [...this.current.inputs];
    return inputs.every(([subject, values]) => values.length === 0 || !REQUESTS.test(subject));
  }

  #captureUnrecorded<Result>(work: () => Result): Result {
    // Also with no checks: a save at the program's end must not overwrite real data.
    if (this.upNext === "end" && (this.#isOver || !this.current.isComplete)) {
      const message = "The replay has ended before this pump.capture(), so its work is not done.";
      throw new LacewingError("LW_REPLAY_ENDED", message);
    }
    if (!this.#checks) return work();
    this.diverge("it calls pump.capture(), where the recording has no such call");
    throw this.#divergence ?? new LacewingError("LW_REPLAY_ENDED", "The replay is over.");
  }

  #describePlace(): string {
    const step = this.#lastStep;
    if (step !== undefined)
      return this.#isInStep ? `in step ${step}` : `after step ${step}, before step ${step + 1}`;
    if (this.#ticks === 0) return "before the first tick";
    return `in or after tick ${this.#ticks - 1}`;
  }

  #describeSend([, code, connection]: Entry): string {
    const name = this.names[code as number] ?? "";
    return `a ${name} for ${this.#describeReceiver(name, connection as number, [])}`;
  }

  #describeReceiver(name: string, connection: number, [first, second]: readonly unknown[]): string {
    if (name === "send")
      return first === undefined ? "a UDP peer" : `${first as string}:${second as number}`;
    if (name === "publish")
      return first === undefined ? "a channel" : `the channel ${show([first].flat()[0])}`;
    if (!name.startsWith("broadcast")) return this.peers.describe(connection);
    const [one, ...others] = (first ?? []) as number[];
    if (one === undefined) return "several connections";
    return this.peers.describe(one) + (others.length > 0 ? ` and ${others.length} more` : "");
  }
}
