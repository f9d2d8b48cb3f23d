import process from "node:process";
import { MessageChannel } from "node:worker_threads";
import { LoopTimer } from "../../pump/loops/loop-timer.js";
import { writeDirectly } from "../../util/direct-output.js";
import { toError } from "../../util/errors.js";
import { stuck } from "../errors.js";
import { Agenda, type Task } from "./agenda.js";
import { Immediates } from "./immediates.js";
import { forgetRealWork, hasRealWork, watchRealWork } from "./real-work.js";

/** Where the clock starts. No real one reads 0, and code may take 0 for "never". */
export const START_MS = 2 ** 20;
/** Puts the end of an `advance` after all other tasks of its instant. */
const LAST = 2 ** 52;
const MOST_TASKS_AT_ONE_INSTANT = 250_000;
/** How far time moves by itself for promises that do not settle. */
const LONGEST_UNATTENDED_MS = 300_000;
const LONGEST_REAL_WORK_MS = 30_000;
/** Shorter than the time-outs of test runners, so that the hint comes before their failure. */
const HINT_AFTER_MS = 1500;

/** All networks share one listener, because Node warns of more than ten. */
const dueHints = new Set<() => void>();

function giveHints(): void {
  for (const hint of dueHints) hint();
}

/** A promise of the library that needs time to pass. */
interface Demand {
  readonly call: string;
  readonly onStuck: (error: Error) => void;
}

/**
 * Virtual time. Runs one task at a time, each from a message of its own, because Node runs all
 * microtasks and `nextTick`s between two messages and no test runner fakes a port. Tasks that are
 * due always run. Time moves only for an `advance`, or for a `Demand`.
 */
export class Scheduler {
  now = START_MS;
  readonly #agenda = new Agenda();
  readonly #turns = new MessageChannel();
  /** What ends each `advance` that is under way. */
  readonly #advances = new Set<(error?: Error) => void>();
  readonly #demands = new Set<Demand>();
  readonly #holds = new Set<object>();
  readonly #immediates = new Immediates();
  readonly #stopWatching = watchRealWork(() => this.#wake());
  readonly #realWorkTimer = new LoopTimer(() => this.#giveUpRealWork());
  readonly #hintTimer = new LoopTimer(() => this.#hint());
  #order = 0;
  #tasksAtInstant = 0;
  #unattendedMs = 0;
  #isTurnDue = false;
  #isWaiting = false;
  #mayHint = true;
  #isStopped = false;

  constructor() {
    this.#turns.port1.on("message", () => this.#turn()).unref();
  }

  at(time: number, run: () => void, order = this.#order++): Task {
    const task = { time: Math.max(time, this.now), order, run };
    if (this.#isStopped) return task;
    this.#agenda.add(task);
    this.#wake();
    return task;
  }

  /** Runs `run` at this instant, after the tasks that are already due. */
  soon(run: () => void): void {
    this.at(this.now, run);
  }

  advance(durationMs: number): Promise<void> {
    this.#endHints();
    this.#unattendedMs = 0;
    return new Promise((resolve, reject) => {
      const end = (error?: Error): void => {
        task.run = undefined;
        this.#advances.delete(end);
        if (error === undefined) resolve();
        else reject(error);
      };
      const task = this.at(this.now + durationMs, end, LAST + this.#order++);
      this.#advances.add(end);
    });
  }

  /** Lets time move with no `advance`, until the returned function is called. */
  keepRunning(call: string, onStuck: (error: Error) => void = warn): () => void {
    const demand = { call, onStuck };
    this.#demands.add(demand);
    this.#unattendedMs = 0;
    this.#endHints();
    this.#wake();
    return () => void this.#demands.delete(demand);
  }

  /** Runs no task until the returned function is called. For real work that Node does not show. */
  hold(): () => void {
    const hold = {};
    this.#holds.add(hold);
    return () => {
      if (this.#holds.delete(hold)) this.#wake();
    };
  }

  /** Drops all tasks. Each `advance` that is under way ends early. */
  stop(): void {
    this.#isStopped = true;
    this.#agenda.clear();
    this.#endAdvances();
    this.#endHints();
    this.#realWorkTimer.clear();
    this.#stopWatching();
    this.#turns.port1.close();
  }

  #wake(): void {
    if (this.#isTurnDue || this.#isStopped) return;
    this.#isTurnDue = true;
    this.#turns.port1.ref();
    this.#turns.port2.postMessage(0);
  }

  #turn(): void {
    this.#isTurnDue = false;
    const task = this.#agenda.first;
    const isWanted =
      task !== undefined &&
      (task.time === this.now || this.#advances.size > 0 || this.#demands.size > 0);
    if (isWanted && (this.#holds.size > 0 || hasRealWork())) {
      if (!this.#isWaiting) this.#realWorkTimer.set(LONGEST_REAL_WORK_MS);
      this.#isWaiting = true;
      return;
    }
    this.#isWaiting = false;
    this.#realWorkTimer.clear();
    if (isWanted && this.#immediates.areDue()) void this.#immediates.letRun().then(this.hold());
    else if (isWanted && this.#moveTo(task.time)) this.#run(task);
    else this.#turns.port1.unref();
    if (task !== undefined && !isWanted) this.#expectAdvance();
  }

  /** Returns false if the run is stuck. */
  #moveTo(time: number): boolean {
    if (time === this.now) {
      if (++this.#tasksAtInstant < MOST_TASKS_AT_ONE_INSTANT) return true;
      this.#tasksAtInstant = 0;
      const message =
        "Virtual time cannot move, because work keeps causing more work at the same instant. " +
        "Look for a post that posts itself, or for an endless exchange with a latencyMs of 0.";
      this.#report(stuck(message));
      return false;
    }
    if (this.#advances.size === 0) this.#unattendedMs += time - this.now;
    if (this.#unattendedMs > LONGEST_UNATTENDED_MS) {
      const advice =
        "To wait for longer, call network.advance(). If a hook awaits something real, such as a " +
        "setTimeout or a database, replace that: virtual time does not wait for it.";
      this.#endDemands((call) =>
        stuck(`${call} has not finished after five minutes of virtual time. ${advice}`),
      );
      return false;
    }
    this.#tasksAtInstant = 0;
    this.now = time;
    return true;
  }

  #run(task: Task): void {
    const { run } = task;
    this.#agenda.removeFirst();
    task.run = undefined;
    this.#wake();
    try {
      run?.();
    } catch (error) {
      if (!this.#endAdvances(toError(error))) throw error;
    }
  }

  #giveUpRealWork(): void {
    const message =
      "Virtual time has waited 30 real seconds for a file, a compression or a ThreadPool's job. " +
      "It runs one job at a time, so a job cannot wait for a later one, or for the network.";
    forgetRealWork();
    this.#holds.clear();
    this.#report(stuck(message));
    this.#wake();
  }

  /** Tells whoever waits for time to move. */
  #report(error: Error): void {
    if (this.#endAdvances(error)) return;
    if (this.#demands.size === 0) warn(error);
    this.#endDemands(() => error);
  }

  #endDemands(errorFor: (call: string) => Error): void {
    const ending = [...this.#demands];
    this.#demands.clear();
    for (const { call, onStuck } of ending) onStuck(errorFor(call));
  }

  /** Returns whether any was under way. */
  #endAdvances(error?: Error): boolean {
    const ending = [...this.#advances];
    for (const end of ending) end(error);
    return ending.length > 0;
  }

  /** Something waits for time to pass. Says so if nothing ever makes it pass. */
  #expectAdvance(): void {
    if (!this.#mayHint) return;
    this.#mayHint = false;
    this.#hintTimer.set(HINT_AFTER_MS);
    if (dueHints.size === 0) process.on("beforeExit", giveHints);
    dueHints.add(this.#hint);
  }

  readonly #hint = (): void => {
    this.#endHints();
    warn(stuck("A pump waits for virtual time, which stands still. Call network.advance()."));
  };

  #endHints(): void {
    this.#mayHint = false;
    this.#hintTimer.clear();
    dueHints.delete(this.#hint);
    if (dueHints.size === 0) process.off("beforeExit", giveHints);
  }
}

/** For where no promise can carry the error. */
function warn({ message }: Error): void {
  writeDirectly(2, `lacewing-ts: LW_SIMULATION_STUCK: ${message}\n`);
}
