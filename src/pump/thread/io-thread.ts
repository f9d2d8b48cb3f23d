import { getHeapStatistics } from "node:v8";
import {
  MessageChannel,
  receiveMessageOnPort,
  Worker,
  type MessagePort,
  type ResourceLimits,
} from "node:worker_threads";
import { fromFailure, type Failure } from "../../bridge/failure.js";
import { createGaugeCells } from "../../bridge/gauge.js";
import { createLane, endLane, sharedCells, type Lane } from "../../bridge/lane.js";
import {
  ANSWERED,
  TURNED_TOGGLES,
  Counter,
  State,
  STATE,
  type Answer,
  type Startup,
} from "../../bridge/startup.js";
import { countsUptime, now } from "../../shared/time/clock.js";
import { MiB } from "../../util/bytes.js";
import { LacewingError } from "../../util/errors.js";
import { version } from "../../util/version.js";
import { IO_BOOTSTRAP } from "./bootstrap.js";
import { ioEntryError } from "./entry.js";
import { causeOfFailedStart, lackOfDescriptors, lackOfPermission } from "./start-failures.js";
import { startThread } from "./start-thread.js";

export interface IoThreadSettings {
  /** The URL of the file that the thread runs. */
  readonly ioEntry: string;
  readonly maxBacklogBytes: number;
  readonly ioTimeoutMs: number;
}

/** Can be small: events that do not fit go by the port in batches, which costs little. */
const EVENT_RING_BYTES = 2 * MiB;
/**
 * Large, because outside a tick each command that does not fit needs its own `postMessage`. That
 * would slow both threads when they are already behind.
 */
const COMMAND_RING_BYTES = 32 * MiB;

/** How long a blocking call sleeps before it checks that the thread is still there. */
const LONGEST_SLEEP_MS = 250;

/** A quarter of Node 20's default. More is no faster, and many connections would fill it. */
const YOUNG_GENERATION_MB = 12;
/** With a limit of 2 GiB or more, V8 lets a heap grow to 4 times its live data; below, to twice. */
const OLD_GENERATION_MB = 2000;

/** The I/O thread as the application sees it: starts it, waits for it, and notices its death. */
export class IoThread {
  readonly entry: string;
  protected readonly commands: Lane;
  protected readonly events: Lane;
  protected readonly counters = new Float64Array(
    new SharedArrayBuffer(Object.keys(Counter).length * 8),
  );
  protected readonly gaugeCells = createGaugeCells();
  readonly #control = sharedCells(3);
  readonly #answers: MessagePort;
  readonly #worker: Worker;
  readonly #timeoutMs: number;
  readonly #canProbe: boolean;
  #death: LacewingError | undefined;

  constructor({ ioEntry: entry, maxBacklogBytes, ioTimeoutMs }: IoThreadSettings) {
    const obstacle = lackOfPermission() ?? lackOfDescriptors();
    if (obstacle !== undefined) {
      throw new LacewingError("LW_IO_THREAD_DIED", `Cannot start the I/O thread: ${obstacle}.`);
    }
    const [commands, theirCommands] = createLane(COMMAND_RING_BYTES);
    const [events, theirEvents] = createLane(EVENT_RING_BYTES);
    const answers = new MessageChannel();
    this.entry = entry;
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
      gauges: this.gaugeCells,
      maxBacklogBytes,
      countsUptime,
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
    this.#worker.on("exit", () => this.#declareDead("it was stopped from outside"));
    this.#worker.unref();
  }

  get isDead(): boolean {
    return Atomics.load(this.#control, STATE) === State.dead;
  }

  onExit(listener: () => void): void {
    this.#worker.on("exit", listener);
  }

  assertAlive(): void {
    // This runs for every command, so the read is not atomic. The state never leaves `dead`.
    if (this.#control[STATE] !== State.dead) return;
    throw (this.#death ??= this.#causeOfDeath("it ended without a word"));
  }

  /**
   * Checks whether the thread is gone. A thread that ran out of memory or was terminated cannot
   * report that, but its ports close, and `postMessage` shows whether a port is closed.
   */
  probe(): void {
    if (this.#canProbe && !this.#pingIsDelivered()) {
      const neverRan = Atomics.load(this.#control, STATE) === State.starting;
      this.#declareDead(
        neverRan ? causeOfFailedStart() : "it ran out of memory, or was stopped from outside",
      );
    }
  }

  toggleTurned(): void {
    Atomics.add(this.#control, TURNED_TOGGLES, 1);
  }

  keepProcessAlive(keep: boolean): void {
    if (keep) this.#worker.ref();
    else this.#worker.unref();
  }

  stop(): void {
    this.#declareDead("its pump was closed");
    for (const port of [this.commands.port, this.events.port, this.#answers]) port.close();
  }

  /** Blocks until the call just sent is answered. `allowMs` is added to the time-out. */
  protected awaitAnswer(allowMs: number): unknown {
    const control = this.#control;
    let answered = 0;
    let answer: Answer | undefined;
    const hasAnswer = (): boolean => {
      answered = Atomics.load(control, ANSWERED);
      answer = receiveMessageOnPort(this.#answers)?.message as Answer | undefined;
      if (answer === undefined || !("exitReason" in answer)) return answer !== undefined;
      this.#declareDead("", answer.exitReason);
      return false;
    };
    const sleep = (timeoutMs: number): boolean =>
      Atomics.wait(control, ANSWERED, answered, timeoutMs) !== "timed-out";
    this.blockUntil(hasAnswer, sleep, allowMs);
    if (answer !== undefined && "failure" in answer) throw fromFailure(answer.failure);
    return (answer as { value: unknown }).value;
  }

  /** `sleep` returns whether it was woken. Throws if the thread dies, or takes too long. */
  protected blockUntil(
    isDone: () => boolean,
    sleep: (timeoutMs: number) => boolean,
    allowMs = 0,
  ): void {
    // A pause of the process can use up a whole sleep, so one sleep must not be the whole time-out.
    const sleepMs = Math.min(LONGEST_SLEEP_MS, this.#timeoutMs / 4);
    for (let leftMs = this.#timeoutMs + allowMs; !isDone();) {
      if (leftMs <= 0) {
        this.#declareDead(`it did not answer within ioTimeoutMs (${this.#timeoutMs} ms)`);
      }
      this.assertAlive();
      const began = now();
      if (!sleep(sleepMs)) this.probe();
      // Count no more than was asked for: after a longer sleep, both threads were probably paused.
      leftMs -= Math.min(now() - began, sleepMs);
    }
  }

  #pingIsDelivered(): boolean {
    // Node returns true while the other end is open. That is undocumented, hence `#canProbe`.
    const post: (value: undefined) => unknown = this.#answers.postMessage.bind(this.#answers);
    return post(undefined) === true;
  }

  #declareDead(cause: string, exitReason?: Failure): void {
    if (this.#death !== undefined) return;
    this.#death = this.#causeOfDeath(cause, exitReason);
    Atomics.store(this.#control, STATE, State.dead);
    endLane(this.events);
    void this.#worker.terminate();
  }

  #causeOfDeath(fallback: string, exitReason = this.#readExitReason()): LacewingError {
    if (exitReason?.code === "LW_IO_ENTRY") return ioEntryError(exitReason.message);
    const remedy = "Its connections are lost; close this pump and create a new one.";
    const message = `The I/O thread died. ${remedy} Cause: ${exitReason?.message ?? fallback}`;
    return new LacewingError("LW_IO_THREAD_DIED", message);
  }

  #readExitReason(): Failure | undefined {
    for (;;) {
      const answer = receiveMessageOnPort(this.#answers)?.message as Answer | undefined;
      if (answer === undefined) return undefined;
      if ("exitReason" in answer) return answer.exitReason;
    }
  }
}

/** Limits the garbage that a flood leaves. Flags such as --max-old-space-size override these. */
function ioHeapLimits(): ResourceLimits {
  const isRoomy = getHeapStatistics().heap_size_limit > OLD_GENERATION_MB * MiB;
  return {
    maxYoungGenerationSizeMb: YOUNG_GENERATION_MB,
    ...(isRoomy && { maxOldGenerationSizeMb: OLD_GENERATION_MB }),
  };
}
