import { writeSync } from "node:fs";
import type { Socket } from "node:net";
import { codeOf, toError } from "../../util/errors.js";
import type { Sink } from "./stream-writer.js";

/** What one write carries. Text is Latin-1, and the parts of a list share a system call. */
export type Wire = string | Buffer | readonly (string | Buffer)[];

type Callback = (error?: Error | null) => void;

/** The number of the current batch of writes. A batch ends on the next `process.nextTick`. */
let batch = 0;
let endIsDue = false;
const corked: Socket[] = [];
/** With no limit, a publish would keep a reply in memory for each of its thousands of polls. */
const MOST_HELD = 128;
const holding: SocketSink[] = [];
/** The callbacks of held writes that have been sent. */
const due: (() => void)[] = [];

function currentBatch(): number {
  if (!endIsDue) process.nextTick(endBatch);
  endIsDue = true;
  return batch;
}

/** Runs by itself. A simulated pump also calls it, so that no batch spans two pumps. */
export function endBatch(): void {
  batch++;
  endIsDue = false;
  for (const socket of corked.splice(0)) socket.uncork();
  sendHeldWrites();
  for (const callback of due.splice(0)) callback();
}

/** Sends what `writeWithBatch` has put off. Its callbacks still wait for the end of the batch. */
export function sendHeldWrites(): void {
  for (const sink of holding.splice(0)) {
    const callback = sink.sendHeld();
    if (callback !== undefined) due.push(callback);
  }
}

type Handle = { readonly fd?: number } | null | undefined;

/**
 * Joins a socket's writes in one batch into one system call. The first `write` of a batch is the
 * exception: it is sent at once.
 */
export class SocketSink implements Sink {
  readonly #socket: Socket;
  readonly #isPlain: boolean;
  #writtenIn = -1;
  #directBytes = 0;
  #held: { wire: string | Buffer; callback: Callback | undefined } | undefined;
  #handle: Handle;
  #handleDescriptor = -1;

  constructor(socket: Socket) {
    this.#socket = socket;
    this.#isPlain = !("encrypted" in socket);
  }

  /** Replaces `socket.bytesWritten`, which misses the bytes written directly to the descriptor. */
  get bytesWritten(): number {
    return this.#socket.bytesWritten + this.#directBytes;
  }

  /** May call back before it returns. */
  write(wire: Wire, callback?: Callback): void {
    const socket = this.#socket;
    if (typeof wire !== "string" && !Buffer.isBuffer(wire)) {
      this.cork();
      wire.forEach((part, at) => {
        socket.write(part, "latin1", at === wire.length - 1 ? callback : undefined);
      });
      return;
    }
    if (this.gather()) this.#send(wire, callback)?.();
    else socket.write(wire, "latin1", callback);
  }

  /**
   * Writes the first `length` bytes of `wire` if that needs no queue. Returns how many the kernel
   * took. It keeps no reference to `wire`, and the caller passes any rest to `write`.
   */
  writeAtOnce(wire: Buffer, length: number): number {
    if (this.#writtenIn === batch) return 0;
    const taken = this.#writeDirectly(wire, length);
    if (typeof taken !== "number") return 0;
    if (taken > 0) this.#writtenIn = currentBatch();
    return taken;
  }

  /**
   * Like `write`, but deferred until the end of the batch. The system calls of many sockets then
   * follow each other, and do not push the code that prepares them out of the processor's caches.
   */
  writeWithBatch(wire: Wire, callback?: Callback): void {
    if (this.#writtenIn === batch || (typeof wire !== "string" && !Buffer.isBuffer(wire))) {
      this.write(wire, callback);
      return;
    }
    this.#writtenIn = currentBatch();
    this.#held = { wire, callback };
    if (holding.push(this) >= MOST_HELD) sendHeldWrites();
  }

  /** Sends the held write. Returns its callback if the write finished here. */
  sendHeld(): (() => void) | undefined {
    const held = this.#held;
    this.#held = undefined;
    return held && this.#send(held.wire, held.callback);
  }

  /**
   * Call it before writing to the socket in any other way. Returns whether that write is the
   * batch's first.
   */
  gather(): boolean {
    if (this.#writtenIn === batch) {
      this.cork();
      return false;
    }
    this.#writtenIn = currentBatch();
    return true;
  }

  /** Makes even the first write of this batch wait for the batch's end. */
  cork(): void {
    this.#writtenIn = currentBatch();
    if (this.#socket.writableCorked === 0) {
      this.#socket.cork();
      corked.push(this.#socket);
    }
    // A held write goes ahead of what follows, and into the same system call.
    const held = this.#held;
    this.#held = undefined;
    if (held !== undefined) this.#socket.write(held.wire, "latin1", held.callback);
  }

  /** Sends what waits for the end of the batch. */
  flush(): void {
    if (this.#held !== undefined) this.cork();
    this.#socket.uncork();
  }

  /** Returns the callback if the write finished here; otherwise the socket calls it. */
  #send(wire: string | Buffer, callback: Callback | undefined): (() => void) | undefined {
    const taken = this.#writeDirectly(wire);
    if (taken === wire.length && taken > 0) return callback;
    if (typeof taken !== "number") return () => callback?.(taken);
    const rest = typeof wire === "string" ? wire.slice(taken) : wire.subarray(taken);
    this.#socket.write(rest, "latin1", callback);
    return undefined;
  }

  /**
   * `_handle.fd` is undocumented, and -1 on Windows. Without it, Node's stream does the writing.
   */
  #descriptor(): number {
    const handle = (this.#socket as { _handle?: Handle })._handle;
    // Cached, since reading `fd` is a native call. A socket drops its handle when it closes.
    if (handle !== this.#handle) {
      this.#handle = handle;
      this.#handleDescriptor = handle?.fd ?? -1;
    }
    return this.#handleDescriptor;
  }

  /**
   * Returns how many bytes the kernel took. Bypassing Node's stream makes a broadcast faster.
   */
  #writeDirectly(chunk: string | Buffer, length = chunk.length): number | Error {
    const socket = this.#socket;
    const isFree = socket.writable && !socket.connecting && socket.writableLength === 0;
    const descriptor = this.#isPlain && isFree ? this.#descriptor() : -1;
    if (descriptor < 0) return 0;
    try {
      const taken =
        typeof chunk === "string"
          ? writeSync(descriptor, chunk, null, "latin1")
          : writeSync(descriptor, chunk, 0, length);
      this.#directBytes += taken;
      return taken;
    } catch (thrown) {
      if (codeOf(thrown) === "EAGAIN" || codeOf(thrown) === "ENOBUFS") return 0;
      // The kernel reports a reset only once, so the socket would never learn of it.
      const error = toError(thrown);
      socket.destroy(error);
      return error;
    }
  }
}
