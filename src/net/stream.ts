import type { Gauge } from "../bridge/gauge.js";
import {
  chunkWeight,
  RECEIVE_WINDOW,
  type StreamCommands,
  type StreamEvents,
} from "../bridge/protocol/stream.js";
import type { Remote } from "../bridge/remote.js";
import type { PumpCore } from "../pump/core.js";
import { textOrBytes, type Data } from "../util/bytes.js";
import type { LacewingError } from "../util/errors.js";
import { absolutePath, type FilePath } from "../util/files.js";
import { Queue } from "../util/queue.js";
import { Outflow, type OutflowLimits } from "./outflow.js";

type Arrival = { readonly data: Buffer; readonly isText: boolean } | "end";

const ACKNOWLEDGE_EVERY = RECEIVE_WINDOW / 4;

/** Each of these is called inside a turn, except `overflowed`. */
export interface StreamListener {
  data(data: Buffer, isText: boolean): void;
  /** The peer will send no more. Comes after its last data. */
  ended(): void;
  drained(): void;
  disconnected(): void;
  overflowed(error: LacewingError): void;
}

/** The application's end of a TCP connection or a WebSocket, whichever side opened it. */
export class Stream implements StreamEvents {
  readonly outflow: Outflow;
  /** False from the moment that either side ends it. Nothing is written or delivered after that. */
  open = true;
  paused = false;
  readonly #core: PumpCore;
  readonly #twin: Remote<StreamCommands>;
  readonly #listener: StreamListener;
  /** What was already on its way when the application paused. */
  readonly #held = new Queue<Arrival>();
  #unacknowledged = 0;
  #releasePosted = false;
  #gone = false;

  constructor(
    core: PumpCore,
    id: number,
    gauge: Gauge,
    limits: OutflowLimits,
    listener: StreamListener,
  ) {
    this.#core = core;
    this.#twin = core.link.remote(id);
    this.#listener = listener;
    this.outflow = new Outflow(this.#twin, gauge, limits, (error) => {
      this.disconnect();
      listener.overflowed(error);
    });
    core.link.register(id, this);
  }

  get id(): number {
    return this.#twin.id;
  }

  get queued(): number {
    return this.#gone ? 0 : this.outflow.queued;
  }

  write(data: Data): boolean {
    const checked = textOrBytes("What is written", data);
    return this.open && this.outflow.write(checked);
  }

  writeFile(path: FilePath): boolean {
    const absolute = absolutePath(path);
    return this.open && this.outflow.writeFile(absolute);
  }

  resume(): void {
    this.paused = false;
    this.#postRelease();
  }

  close(): void {
    if (this.open) this.outflow.end();
    this.open = false;
  }

  disconnect(): void {
    if (!this.#gone) this.outflow.destroy();
    this.open = false;
  }

  /** There is no twin any more. */
  abandon(): void {
    this.open = false;
    this.#gone = true;
  }

  data(data: Buffer, isText = false): void {
    this.#arrived({ data, isText });
  }

  peerEnded(): void {
    this.#arrived("end");
  }

  drained(): void {
    if (this.open && this.outflow.confirmDrained()) this.#listener.drained();
  }

  disconnected(): void {
    this.#core.link.unregister(this.id);
    // An application that paused until a drain would wait for ever, so it gets the rest now.
    for (let item; (item = this.#held.shift());) this.#deliver(item);
    this.abandon();
    this.#listener.disconnected();
  }

  #arrived(item: Arrival): void {
    if (this.paused || this.#held.length > 0) this.#held.push(item);
    else this.#deliver(item);
  }

  #deliver(item: Arrival): void {
    if (!this.open) return;
    if (item === "end") {
      this.#listener.ended();
      return;
    }
    this.#unacknowledged += chunkWeight(item.data);
    if (this.#unacknowledged >= ACKNOWLEDGE_EVERY) {
      this.#twin.send("acknowledge", this.#unacknowledged);
      this.#unacknowledged = 0;
    }
    this.#listener.data(item.data, item.isText);
  }

  #postRelease(): void {
    if (this.#releasePosted || this.paused || this.#held.length === 0) return;
    this.#releasePosted = true;
    // A post for each chunk, so that a capped tick can stop between two of them.
    for (let left = this.#held.length; left > 0; left--) {
      this.#core.post(() => this.#releaseOne(left === 1));
    }
  }

  #releaseOne(isLast: boolean): void {
    const item = this.paused ? undefined : this.#held.shift();
    if (item !== undefined) this.#deliver(item);
    if (!isLast) return;
    this.#releasePosted = false;
    this.#postRelease();
  }
}
