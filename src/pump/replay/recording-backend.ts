import process from "node:process";
import { MessagePort } from "node:worker_threads";
import { fromFailure, toFailure, type Failure } from "../../bridge/failure.js";
import type { Gauge } from "../../bridge/gauge.js";
import { READER, sharedCells } from "../../bridge/lane.js";
import type { Message, MessageName } from "../../bridge/messages.js";
import { Outbox } from "../../bridge/outbox.js";
import type { RecordingSettings } from "../../bridge/protocol/recording.js";
import { ROOT } from "../../bridge/protocol/root.js";
import { Kind, type Header } from "../../recording/entries.js";
import { isSeenByPeers } from "../../recording/sends.js";
import { now, wallClock } from "../../shared/time/clock.js";
import { MiB } from "../../util/bytes.js";
import { version } from "../../util/version.js";
import type { Gauges, Port } from "../backend.js";
import type { IoThreadSettings } from "../thread/io-thread.js";
import { ThreadBackend } from "../thread/thread-backend.js";
import type { RecordSettings } from "./options.js";
import { LaneRecorder } from "./recorder.js";
import { Readings, type StoredAnswer } from "./readings.js";
import { storeMessage } from "./stored-values.js";

const RING_BYTES = 16 * MiB;

/** The real backend, which also writes all that comes through it to a file. */
export class RecordingBackend extends ThreadBackend {
  override readonly gauges: Gauges;
  readonly recorder: LaneRecorder;
  #isFinished = false;

  constructor(settings: IoThreadSettings, record: RecordSettings) {
    super(settings);
    const memory = new SharedArrayBuffer(RING_BYTES);
    const cells = sharedCells(READER + 1);
    const port = this.#start({
      ...record,
      header: describeRun(),
      ring: new Int8Array(memory),
      cells,
    });
    const recorder = new LaneRecorder(new Outbox({ memory, cells, port }), record.path);
    const table = this.gaugeTable;
    this.recorder = recorder;
    this.gauges = {
      create: () => new RecordedGauge(table.create(), recorder),
      open: (id) => new RecordedGauge(table.open(id), recorder),
      add: (id, change) => table.add(id, change),
      close: (id) => table.close(id),
    };
    // A crash is what most recordings are made for.
    process.on("exit", this.#finish);
  }

  override now(): number {
    return this.#input("now", super.now());
  }

  override wallClock(): number {
    return this.#input("wallClock", super.wallClock());
  }

  override randomId(): string {
    return this.#input("randomId", super.randomId());
  }

  override readShared(cells: Int8Array | BigInt64Array, index: number): number {
    return this.#input("shared", super.readShared(cells, index));
  }

  /** No other command is recorded, and so no key or password of the program's own. */
  override send(target: number, name: MessageName, args: readonly unknown[]): void {
    super.send(target, name, args);
    if (isSeenByPeers(name)) this.recorder.put(target, name, args);
  }

  override call(
    target: number,
    name: MessageName,
    args: readonly unknown[],
    allowMs: number,
  ): unknown {
    const note = (answer: StoredAnswer): void =>
      this.recorder.note(Kind.input, `call ${name}`, answer);
    try {
      const value = super.call(target, name, args, allowMs);
      note({ value: value instanceof MessagePort ? undefined : value });
      return value;
    } catch (error) {
      note({ failure: toFailure(error) });
      throw error;
    }
  }

  override eventHandled(event: Message): void {
    super.eventHandled(event);
    if (event.name === "recordingFailed") this.recorder.fail(fromFailure(event.args[0] as Failure));
    else this.recorder.put(event.target, event.name, event.args, event.time);
  }

  override openPort<Received, Sent>(given: MessagePort): Port<Received, Sent> {
    const port = super.openPort<Received, Sent>(given);
    const { recorder } = this;
    const readings = new Readings(recorder);
    const { source } = readings;
    return {
      ...port,
      post: (value, transfer) => {
        port.post(value, transfer);
        recorder.note(Kind.input, "post", source);
      },
      receive: () => {
        const index = readings.next();
        const next = port.receive();
        if (next)
          recorder.noteStored(Kind.sample, [source, index], () => storeMessage(next.message));
        return next;
      },
      listen: (onMessage, onClose) =>
        port.listen(
          (value) => {
            recorder.beginOutside(Kind.portMessage, source, () => storeMessage(value));
            onMessage(value);
          },
          onClose &&
            ((): void => {
              recorder.beginOutside(Kind.portClosed, source, () => undefined);
              onClose();
            }),
        ),
    };
  }

  override stop(): void {
    this.recorder.note(Kind.end);
    this.#finish();
    super.stop();
  }

  #start(settings: RecordingSettings): MessagePort {
    try {
      return super.call(ROOT, "startRecording", [settings], 0) as MessagePort;
    } catch (error) {
      super.stop();
      throw error;
    }
  }

  #input<Value>(subject: string, value: Value): Value {
    this.recorder.note(Kind.input, subject, value);
    return value;
  }

  readonly #finish = (): void => {
    const hadNoFailure = this.recorder.stop();
    if (this.#isFinished) return;
    this.#isFinished = true;
    process.off("exit", this.#finish);
    try {
      const failure = this.isDead ? undefined : super.call(ROOT, "finishRecording", [], 0);
      if (hadNoFailure && failure !== undefined) throw fromFailure(failure as Failure);
    } catch (error) {
      // No hook can run any more.
      console.error("lacewing-ts:", error);
    }
  };
}

/** Records only the readings that differ from what a replay would assume. */
class RecordedGauge extends Readings implements Gauge {
  readonly id: number;
  readonly #gauge: Gauge;
  readonly #recorder: LaneRecorder;
  #lastValue = 0;

  constructor(gauge: Gauge, recorder: LaneRecorder) {
    super(recorder);
    this.id = gauge.id;
    this.#gauge = gauge;
    this.#recorder = recorder;
  }

  get value(): number {
    const value = this.#sample(this.#gauge.value, this.#lastValue);
    if (this.#recorder.isRecording) this.#lastValue = value;
    return value;
  }

  add(change: number): number {
    return this.#sample(this.#gauge.add(change), Math.max(change, 0));
  }

  #sample(value: number, expected: number): number {
    if (!this.#recorder.isRecording) return value;
    const index = this.next();
    if (value !== expected) this.#recorder.note(Kind.sample, this.source, index, value);
    return value;
  }
}

function describeRun(): Omit<Header, "names"> {
  return { version, node: process.version, startedAt: wallClock(), startTime: now() };
}
