import { LacewingError } from "../util/errors.js";
import { Queue } from "../util/queue.js";

/** What a queued file counts as, whatever its size: it holds one read buffer at a time. */
export const QUEUED_FILE_BYTES = 64 * 1024;

/** More than the connections that either thread's heap can hold. Unused cells take no memory. */
const CELLS = 2 ** 21;
/** Marks a cell that both threads have finished with, and that can be reused. */
const FREE = 2 ** 32 - 1;

/** A gauge's index in the table. Messages name a gauge by it. */
export type GaugeId = number;

/**
 * A count that both threads change, such as the bytes that a connection has yet to send. The
 * application adds what it writes and the I/O thread takes off what the system accepted. So the
 * figure is current without a tick, and counts what is still between the threads.
 */
export interface Gauge {
  readonly id: GaugeId;
  readonly value: number;
  /** Returns the new value. */
  add(change: number): number;
}

class Cell implements Gauge {
  readonly id: GaugeId;
  #cells: Uint32Array;
  #index: number;

  constructor(cells: Uint32Array, id: GaugeId) {
    this.#cells = cells;
    this.id = this.#index = id;
  }

  get value(): number {
    return Atomics.load(this.#cells, this.#index);
  }

  add(change: number): number {
    return Atomics.add(this.#cells, this.#index, change) + change;
  }

  /** Switches to a private copy, so that a late callback cannot change the cell after its reuse. */
  detach(): void {
    this.#cells = Uint32Array.of(this.value);
    this.#index = 0;
  }
}

/** For a count that only one thread knows of. */
export function privateGauge(): Gauge {
  return new Cell(new Uint32Array(1), 0);
}

export function createGaugeCells(count = CELLS): Uint32Array {
  return new Uint32Array(new SharedArrayBuffer(count * Uint32Array.BYTES_PER_ELEMENT));
}

/**
 * One thread's view of all of a pump's gauges. As with ids, the application makes the odd ones and
 * the I/O thread the even ones. The application closes a gauge first, and the I/O thread frees it.
 */
export class GaugeTable {
  readonly #cells: Uint32Array;
  readonly #open = new Map<GaugeId, Cell>();
  /**
   * The gauges that this thread created and has closed, oldest first. They are reused once free.
   */
  readonly #closed = new Queue<GaugeId>();
  #unused: GaugeId;

  constructor(cells: Uint32Array, firstId: 1 | 2) {
    this.#cells = cells;
    this.#unused = firstId;
  }

  /** Creates a gauge with the value 0. */
  create(): Gauge {
    const oldest = this.#closed.first;
    if (oldest !== undefined && Atomics.compareExchange(this.#cells, oldest, FREE, 0) === FREE) {
      this.#closed.shift();
      return this.open(oldest);
    }
    if (this.#unused >= this.#cells.length) {
      const message = `A pump cannot have more than ${this.#cells.length / 2} connections and streamed replies.`;
      throw new LacewingError("LW_TOO_MANY_CONNECTIONS", message);
    }
    return this.open((this.#unused += 2) - 2);
  }

  /** Returns this thread's handle on a gauge. */
  open(id: GaugeId): Gauge {
    const gauge = this.#open.get(id) ?? new Cell(this.#cells, id);
    this.#open.set(id, gauge);
    return gauge;
  }

  /** Changes a gauge on which this thread keeps no handle. */
  add(id: GaugeId, change: number): void {
    Atomics.add(this.#cells, id, change);
  }

  /** Call when this thread is done with a gauge. Its handle keeps the last value. */
  close(id: GaugeId): void {
    this.#open.get(id)?.detach();
    this.#open.delete(id);
    if (id % 2 === this.#unused % 2) this.#closed.push(id);
  }

  /** Call when both threads are done with a gauge. */
  free(id: GaugeId): void {
    this.close(id);
    Atomics.store(this.#cells, id, FREE);
  }
}
