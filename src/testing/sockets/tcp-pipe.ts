import { KiB } from "../../util/bytes.js";
import { Queue } from "../../util/queue.js";
import type { Fabric, Route } from "./fabric.js";

/** The send and receive buffers together: what may be written and not yet read. */
const WINDOW_BYTES = 512 * KiB;
const SEGMENT_BYTES = 1460;
export const LARGEST_READ_BYTES = 64 * KiB;
/** Linux's figures. */
const LEAST_RETRY_MS = 200;
const LONGEST_RETRY_MS = 120_000;
const MOST_RETRIES = 15;

/** `open` is the handshake's last packet. */
export type Content = Buffer | "open" | "end" | "reset";

export interface PipeEnds {
  /** Gives the receiver what has arrived in order. */
  arrived(contents: Content[]): void;
  /** Tells a sender that has called `awaitRoom`. */
  hasRoom(): void;
  /** Tells the sender that a segment was never acknowledged. */
  timedOut(): void;
}

interface Segment {
  readonly content: Content;
  readonly bytes: number;
  hasArrived: boolean;
}

/** One direction of a TCP connection: ordered, reliable, and with a bounded window. */
export class TcpPipe {
  readonly route: Route;
  readonly #fabric: Fabric;
  readonly #ends: PipeEnds;
  readonly #underWay = new Queue<Segment>();
  /** Those of `#underWay` that wait for room on the line. */
  readonly #unsent = new Queue<Segment>();
  /** Window updates on their way back. They need a task only if the sender waits for one. */
  readonly #credits = new Queue<{ readonly time: number; readonly bytes: number }>();
  #room = WINDOW_BYTES;
  /** Sent and yet to arrive, including what was lost. */
  #bytesOnLine = 0;
  #isAwaitingRoom = false;
  #isBroken = false;

  constructor(fabric: Fabric, route: Route, ends: PipeEnds) {
    this.route = route;
    this.#fabric = fabric;
    this.#ends = ends;
  }

  get isIdle(): boolean {
    return this.#underWay.length === 0;
  }

  /** Copies as much as the window takes, and returns how much that was. */
  write(bytes: Buffer): number {
    const fabric = this.#fabric;
    while ((this.#credits.first?.time ?? Infinity) <= fabric.scheduler.now) {
      this.#room += this.#credits.shift()?.bytes ?? 0;
    }
    const taken = Math.min(bytes.length, this.#room);
    const size = fabric.isPerfect(this.route) ? LARGEST_READ_BYTES : SEGMENT_BYTES;
    this.#room -= taken;
    for (let at = 0; at < taken; at += size) {
      this.send(Buffer.from(bytes.subarray(at, Math.min(at + size, taken))));
    }
    return taken;
  }

  send(content: Content): void {
    const bytes = typeof content === "string" ? 0 : content.length;
    const segment = { content, bytes, hasArrived: false };
    this.#underWay.push(segment);
    this.#unsent.push(segment);
    this.#feedLine();
  }

  awaitRoom(): void {
    const next = this.#credits.first;
    this.#isAwaitingRoom = next === undefined;
    if (next !== undefined) this.#fabric.scheduler.at(next.time, () => this.#ends.hasRoom());
  }

  /** The receiver has read this much. */
  consumed(bytes: number): void {
    const time = this.#fabric.scheduler.now + this.#fabric.latencyMs(this.route);
    this.#credits.push({ time, bytes });
    if (this.#isAwaitingRoom) this.awaitRoom();
  }

  /** Sends just enough to keep the line busy. A whole window would hold up all who share it. */
  #feedLine(): void {
    const limit = this.#fabric.capacityBytes(this.route) + 2 * SEGMENT_BYTES;
    for (let next; this.#bytesOnLine < limit && (next = this.#unsent.shift());) {
      this.#bytesOnLine += next.bytes;
      this.#transmit(next, 0);
    }
  }

  #transmit(segment: Segment, retries: number): void {
    if (this.#isBroken) return;
    const fabric = this.#fabric;
    fabric.send(this.route, {
      bytes: segment.bytes,
      arrive: () => this.#arrive(segment),
      lose: () => {
        const firstMs = LEAST_RETRY_MS + 2 * fabric.latencyMs(this.route);
        const delayMs = Math.min(firstMs * 2 ** retries, LONGEST_RETRY_MS);
        fabric.scheduler.at(fabric.scheduler.now + delayMs, () => {
          if (retries < MOST_RETRIES) this.#transmit(segment, retries + 1);
          else this.#break();
        });
      },
    });
  }

  #arrive(segment: Segment): void {
    segment.hasArrived = true;
    this.#bytesOnLine -= segment.bytes;
    this.#feedLine();
    const contents: Content[] = [];
    for (let next; (next = this.#underWay.first)?.hasArrived; this.#underWay.shift()) {
      contents.push(next.content);
    }
    if (contents.length > 0 && !this.#isBroken) this.#ends.arrived(contents);
  }

  #break(): void {
    this.#isBroken = true;
    this.#ends.timedOut();
  }
}
