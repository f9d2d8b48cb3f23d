import {
  MessageChannel,
  receiveMessageOnPort,
  Worker,
  type MessagePort,
} from "node:worker_threads";
import { fromFailure, type Failure } from "../bridge/failure.js";
import { BACKLOG, createLane, POSTED, sharedCells, type Lane } from "../bridge/lane.js";
import {
  ANSWERED,
  ATTENDANCE,
  Counter,
  State,
  STATE,
  type Answer,
  type Startup,
} from "../bridge/startup.js";
import { now } from "../util/clock.js";
import { LacewingError } from "../util/errors.js";
import { version } from "../util/version.js";
import { IO_BOOTSTRAP } from "./io-bootstrap.js";
import { ioEntryError } from "./io-entry.js";
import { ioHeapLimits } from "./io-heap.js";
import { startThread } from "./preloads.js";
import { causeOfFailedStart, lackOfDescriptors, lackOfPermission } from "./thread-start.js";

export interface IoThreadSettings {
  readonly entry: string;
  readonly maxBacklogBytes: number;
  readonly ioTimeoutMs: number;
}

/** The longest that a sleeper goes without checking that the thread is still there. */
export const LIVENESS_CHECK_MS = 1000;

/** The I/O thread as the application sees it: starts it, waits for it, and notices its death. */
export class IoThread {
  readonly commands: Lane;
  readonly events: Lane;
  readonly counters = new Float64Array(new SharedArrayBuffer(Object.keys(Counter).length * 8));
  /** Is called from Node's loop when the thread has gone. */
  onExit: (() => void) | undefined;
  readonly #control = sharedCells(3);
  readonly #answers: MessagePort;
  readonly #worker: Worker;
  readonly #timeoutMs: number;
  readonly #canProbe: boolean;
  #death: LacewingError | undefined;

  constructor({ entry, maxBacklogBytes, ioTimeoutMs }: IoThreadSettings) {
    const obstacle = lackOfPermission() ?? lackOfDescriptors();
    if (obstacle !== undefined) {
      throw new LacewingError("LW_IO_THREAD_DIED", `Cannot start the I/O thread: ${obstacle}.`);
    }
    const [commands, theirCommands] = createLane();
    const [events, theirEvents] = createLane();
    const answers = new MessageChannel();
    this.commands = commands;
    this.events = events;
    this.#answers = answers.port1;
    this.#timeoutMs = ioTimeoutMs;
    this.#canProbe = this.#pingIsDelivered();

    const startup: Startup = {
      entry,
      version,
      commands: theirCommands,
      events: theirEvents,
      answers: answers.port2,
      control: this.#control,
      counters: this.counters,
      maxBacklogBytes,
    };
    const options = {
      eval: true,
      name: "lacewing-io",
      resourceLimits: ioHeapLimits(),
      workerData: startup,
      transferList: [theirCommands.port, theirEvents.port, answers.port2],
    };
    this.#worker = startThread((execArgv) => new Worker(IO_BOOTSTRAP, { ...options, execArgv }));
    this.#worker.on("error", (error) => this.#declareDead(error.message));
    this.#worker.on("exit", () => {
      this.#declareDead("it was stopped from outside");
      this.onExit?.();
    });
    this.#worker.unref();
  }

  get isDead(): boolean {
    return Atomics.load(this.#control, STATE) === State.dead;
  }

  async whenDead(): Promise<void> {
    for (let state; (state = Atomics.load(this.#control, STATE)) !== State.dead;) {
      await Atomics.waitAsync(this.#control, STATE, state).value;
    }
  }

  assertAlive(): void {
    // Every command asks, and a plain read is cheaper than an atomic one. Death is never undone.
    if (this.#control[STATE] !== State.dead) return;
    throw (this.#death ??= this.#causeOfDeath("it ended without a word"));
  }

  /**
   * A thread that ran out of memory or was terminated cannot report that. Its ports close though,
   * and posting to a closed one gives the fact away.
   */
  probe(): void {
    if (this.#canProbe && !this.#pingIsDelivered()) {
      const neverRan = Atomics.load(this.#control, STATE) === State.starting;
      this.#declareDead(
        neverRan ? causeOfFailedStart() : "it ran out of memory, or was stopped from outside",
      );
    }
  }

  flipAttendance(): void {
    Atomics.add(this.#control, ATTENDANCE, 1);
  }

  keepProcessAlive(keep: boolean): void {
    if (keep) this.#worker.ref();
    else this.#worker.unref();
  }

  /** Blocks until the call that was just sent is answered. `allowMs` is what it may take by right. */
  awaitAnswer(allowMs: number): unknown {
    const deadline = now() + this.#timeoutMs + allowMs;
    for (;;) {
      const answered = Atomics.load(this.#control, ANSWERED);
      this.assertAlive();
      const answer = receiveMessageOnPort(this.#answers)?.message as Answer | undefined;
      if (answer === undefined) this.#wait(this.#control, ANSWERED, answered, deadline);
      else if ("value" in answer) return answer.value;
      else if ("failure" in answer) throw fromFailure(answer.failure);
      else this.#declareDead("", answer.lastWords);
    }
  }

  /** Blocks until the commands that the thread has yet to handle weigh less than `bytes`. */
  awaitBacklogBelow(bytes: number): void {
    const deadline = now() + this.#timeoutMs;
    for (;;) {
      const backlog = Atomics.load(this.commands.cells, BACKLOG);
      if (backlog < bytes) return;
      this.assertAlive();
      this.#wait(this.commands.cells, BACKLOG, backlog, deadline);
    }
  }

  stop(): void {
    this.#declareDead("its pump was closed");
    for (const port of [this.commands.port, this.events.port, this.#answers]) port.close();
  }

  #wait(cells: Int32Array, index: number, seen: number, deadline: number): void {
    const leftMs = deadline - now();
    if (leftMs <= 0) {
      this.#declareDead(`it did not answer within ioTimeoutMs (${this.#timeoutMs} ms)`);
    } else if (
      Atomics.wait(cells, index, seen, Math.min(leftMs, LIVENESS_CHECK_MS)) === "timed-out"
    ) {
      this.probe();
    }
  }

  #pingIsDelivered(): boolean {
    // Node returns true while the other end is open. That is undocumented, hence `#canProbe`.
    const post: (value: undefined) => unknown = this.#answers.postMessage.bind(this.#answers);
    return post(undefined) === true;
  }

  #declareDead(cause: string, lastWords?: Failure): void {
    if (this.#death !== undefined) return;
    this.#death = this.#causeOfDeath(cause, lastWords);
    Atomics.store(this.#control, STATE, State.dead);
    Atomics.add(this.events.cells, POSTED, 1);
    Atomics.notify(this.events.cells, POSTED);
    Atomics.notify(this.#control, STATE);
    void this.#worker.terminate();
  }

  #causeOfDeath(fallback: string, lastWords = this.#readLastWords()): LacewingError {
    if (lastWords?.code === "LW_IO_ENTRY") return ioEntryError(lastWords.message);
    const remedy = "Its connections are lost; close this pump and create a new one.";
    const message = `The I/O thread died. ${remedy} Cause: ${lastWords?.message ?? fallback}`;
    return new LacewingError("LW_IO_THREAD_DIED", message);
  }

  #readLastWords(): Failure | undefined {
    for (;;) {
      const answer = receiveMessageOnPort(this.#answers)?.message as Answer | undefined;
      if (answer === undefined) return undefined;
      if ("lastWords" in answer) return answer.lastWords;
    }
  }
}
