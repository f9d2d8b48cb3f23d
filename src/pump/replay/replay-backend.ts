import { MessageChannel, type MessagePort } from "node:worker_threads";
import { v4 as uuid } from "uuid";
import { fromFailure } from "../../bridge/failure.js";
import type { Gauge } from "../../bridge/gauge.js";
import { sharedCells } from "../../bridge/lane.js";
import type { MessageName } from "../../bridge/messages.js";
import type { PostPortGreeting } from "../../bridge/protocol/root.js";
import { Kind } from "../../recording/entries.js";
import { isSeenByPeers } from "../../recording/sends.js";
import { LacewingError } from "../../util/errors.js";
import type { Backend, Gauges, Port } from "../backend.js";
import type { ReplaySettings } from "./options.js";
import { Readings, type StoredAnswer } from "./readings.js";
import { FileReplayer } from "./replayer.js";
import { restoreMessage } from "./stored-values.js";

/** Stands for the port of a `close()` that the recording does not have, and which closes at once. */
const UNRECORDED = Symbol("unrecorded");

/** A backend with no thread and no socket. All that it gives comes from a recording. */
export class ReplayBackend implements Backend {
  readonly replayer: FileReplayer;
  readonly gauges: Gauges;
  readonly entry = "";
  readonly commandBacklog = 0;
  readonly eventBacklog = 0;
  readonly eventsWaiting = 0;
  isDead = false;

  constructor(settings: ReplaySettings) {
    const replayer = new FileReplayer(settings);
    const open = (id = 0): Gauge => new ReplayedGauge(id, replayer);
    this.replayer = replayer;
    this.gauges = { create: () => open(), open, add: ignore, close: ignore };
  }

  now(): number {
    const { replayer } = this;
    // A program that reads more often than it did must still see time pass, or it might wait for ever.
    const time = replayer.input("now", () => replayer.time + 0.001);
    replayer.time = Math.max(replayer.time, time);
    return time;
  }

  pacingTime(): number {
    return this.replayer.time;
  }

  wallClock(): number {
    return this.replayer.input("wallClock", () => this.replayer.wallClock);
  }

  randomId(): string {
    return this.replayer.input("randomId", () => uuid());
  }

  readShared(): number {
    return this.replayer.input("shared", () => 0);
  }

  send(target: number, name: MessageName, args: readonly unknown[]): void {
    this.assertAlive();
    if (isSeenByPeers(name)) this.replayer.compare(target, name, args);
  }

  call(_target: number, name: MessageName): unknown {
    this.assertAlive();
    const answer = this.replayer.input<StoredAnswer | undefined>(`call ${name}`, () => undefined);
    if (answer !== undefined && "failure" in answer) throw fromFailure(answer.failure);
    if (name === "createPostPort") return portToNowhere();
    if (answer !== undefined) return answer.value;
    if (name === "close" || name === "inject") return UNRECORDED;
    return name === "takeLateMessages" ? [] : 0;
  }

  openPort<Received, Sent>(given: unknown): Port<Received, Sent> {
    const { replayer } = this;
    const readings = new Readings(replayer);
    const { source } = readings;
    return {
      post: () => void replayer.input("post", () => source),
      receive: () => {
        const stored = replayer.sample(source, readings.next()) as Buffer | undefined;
        return stored && { message: restoreMessage(stored) as Received };
      },
      listen: (onMessage, onClose) => {
        replayer.listen(source, given === UNRECORDED, ([kind, , , stored]) => {
          if (kind === Kind.portClosed) onClose?.();
          else onMessage(restoreMessage(stored as Buffer) as Received);
        });
      },
      unref: ignore,
      close: () => replayer.stopListening(source),
    };
  }

  createPort<Received, Sent>(): [Port<Received, Sent>, MessagePort] {
    return [this.openPort(undefined), new MessageChannel().port1];
  }

  whenEventArrives(): Promise<unknown> {
    return this.replayer.whenTurnIsDue();
  }

  keepProcessAlive(keep: boolean): void {
    this.replayer.tasks.keepAlive(keep);
  }

  assertAlive(): void {
    if (this.isDead) throw new LacewingError("LW_CLOSED", "This replay's pump is closed.");
  }

  stop(): void {
    this.isDead = true;
    this.keepProcessAlive(false);
    this.replayer.stop();
  }

  readonly sleep = (): boolean => true;
  readonly counter = (): number => 0;
  readonly coreWaitMs = (): number => 0;
  readonly takeEvent = ignore;
  readonly eventHandled = ignore;
  readonly tickEnded = ignore;
  readonly flush = ignore;
  readonly probe = ignore;
  readonly onExit = ignore;
  readonly toggleTurned = ignore;
}

/** Assumes what `RecordedGauge` does, where the recording has no sample. */
class ReplayedGauge extends Readings implements Gauge {
  readonly id: number;
  readonly #replayer: FileReplayer;
  #lastValue = 0;

  constructor(id: number, replayer: FileReplayer) {
    super(replayer);
    this.id = id;
    this.#replayer = replayer;
  }

  get value(): number {
    return (this.#lastValue = this.#sample() ?? this.#lastValue);
  }

  add(change: number): number {
    return this.#sample() ?? Math.max(change, 0);
  }

  #sample(): number | undefined {
    return this.#replayer.sample(this.source, this.next()) as number | undefined;
  }
}

/** Another thread can post to it, but the pump hears only what was posted in the recording. */
function portToNowhere(): MessagePort {
  const { port1, port2 } = new MessageChannel();
  const backlog = sharedCells(1);
  port1.postMessage({ backlog } satisfies PostPortGreeting);
  port1.on("message", () => Atomics.store(backlog, 0, 0)).unref();
  return port2;
}

function ignore(): undefined {
  return undefined;
}
