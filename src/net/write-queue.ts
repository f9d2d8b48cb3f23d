import { QUEUED_FILE_BYTES, type Gauge } from "../bridge/gauge.js";
import type { WriteCommands } from "../bridge/protocol/stream.js";
import type { Remote } from "../bridge/remote.js";
import type { QueueSettings } from "../shared/options/queue.js";
import { invalidArgument, LacewingError } from "../util/errors.js";

export interface WriteLimits extends QueueSettings {
  /** Added to the size of each write. */
  readonly overheadBytes?: number;
}

/** Limits both a single write and the queue, so that their sum fits the 32-bit gauge. */
const MOST_BYTES = 2 ** 31 - 1;

export function byteLength(data: string | Uint8Array): number {
  const bytes = typeof data === "string" ? Buffer.byteLength(data) : data.length;
  if (bytes > MOST_BYTES) throw invalidArgument("One write's size", "less than 2 GiB", bytes);
  return bytes;
}

/** The sending half of a connection or a streamed reply: counts what is queued, and caps it. */
export class WriteQueue {
  readonly gauge: Gauge;
  readonly #remote: Remote<WriteCommands>;
  readonly #highWaterBytes: number;
  readonly #maxQueuedBytes: number;
  readonly #overheadBytes: number;
  readonly #onOverflow: (error: LacewingError) => void;
  #awaitingDrain = false;

  constructor(
    remote: Remote<WriteCommands>,
    gauge: Gauge,
    limits: WriteLimits,
    onOverflow: (error: LacewingError) => void,
  ) {
    this.#remote = remote;
    this.gauge = gauge;
    this.#highWaterBytes = limits.highWaterBytes;
    this.#maxQueuedBytes = limits.maxQueuedBytes;
    this.#overheadBytes = limits.overheadBytes ?? 0;
    this.#onOverflow = onOverflow;
  }

  get queued(): number {
    return this.gauge.value;
  }

  write(data: string | Uint8Array): boolean {
    const queued = this.reserve(byteLength(data));
    if (queued === undefined) return false;
    this.#remote.send("write", data);
    return this.hasRoomAt(queued);
  }

  writeFile(path: string): boolean {
    const queued = this.reserve(QUEUED_FILE_BYTES);
    if (queued === undefined) return false;
    this.#remote.send("writeFile", path);
    return this.hasRoomAt(queued);
  }

  /** Counts bytes that are about to be sent. Returns the new total, or `undefined` on overflow. */
  reserve(dataBytes: number): number | undefined {
    const bytes = dataBytes + this.#overheadBytes;
    const maxQueuedBytes = this.#maxQueuedBytes;
    const total = this.gauge.add(bytes);
    if (total - bytes <= Math.min(maxQueuedBytes, MOST_BYTES)) return total;
    const queued = this.gauge.add(-bytes);
    const message =
      `A peer was dropped: ${queued} bytes wait for it, over maxQueuedBytes (${maxQueuedBytes}). ` +
      "When write() gives false, wait for onDrain.";
    this.#onOverflow(new LacewingError("LW_SLOW_PEER", message));
    return undefined;
  }

  /** Call after sending the write command. If there is no room, asks for a drain event. */
  hasRoomAt(queued: number): boolean {
    if (queued < this.#highWaterBytes) return true;
    if (!this.#awaitingDrain) this.#remote.send("notifyWhenDrained");
    this.#awaitingDrain = true;
    return false;
  }

  /** Handles the counterpart's drain event. False if later writes have filled the queue again. */
  confirmDrained(): boolean {
    this.#awaitingDrain = false;
    return this.hasRoomAt(this.queued);
  }

  end(): void {
    this.#remote.send("end");
  }

  destroy(): void {
    this.#remote.send("destroy");
  }
}
