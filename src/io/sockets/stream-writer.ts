import { QUEUED_FILE_BYTES, type Gauge } from "../../bridge/gauge.js";
import { KiB } from "../../util/bytes.js";
import { explain, LacewingError } from "../../util/errors.js";
import { Queue } from "../../util/queue.js";
import { closeFile, openFile, type OpenFile } from "./open-file.js";

/** The most that one write carries, so that a long transfer shows progress as it goes. */
export const SLICE_BYTES = 256 * KiB;
/** Smaller writes are joined while they wait: each would cost a system call and an object. */
const SMALL_BYTES = 4 * KiB;
const JOIN_EVERY = 32;

/** Where the bytes go. The callback means that `chunk` is no longer needed. */
export interface Sink {
  write(chunk: Buffer, callback: (error?: Error | null) => void): unknown;
}

/** Part of an open file. The writer closes the file. */
export interface FileSpan {
  readonly file: OpenFile;
  readonly start: number;
  readonly length: number;
}

type Item = Buffer | FileSpan | { readonly path: string } | (() => void);

/** Writes bytes and files to a sink in order, one write at a time, at the pace of the reader. */
export class StreamWriter {
  readonly #sink: Sink;
  readonly #gauge: Gauge | undefined;
  readonly #onFileError: (error: Error) => void;
  readonly #queue = new Queue<Item>();
  #small: Buffer[] = [];
  #smallBytes = 0;
  #busy = false;
  #stopped = false;
  #wakeCopier: (() => void) | undefined;

  constructor(sink: Sink, onFileError: (error: Error) => void, gauge?: Gauge) {
    this.#sink = sink;
    this.#onFileError = onFileError;
    this.#gauge = gauge;
  }

  write(data: string | Buffer): void {
    const bytes = typeof data === "string" ? Buffer.from(data) : data;
    if (this.#stopped || bytes.length === 0) return;
    if (this.#busy && bytes.length < SMALL_BYTES) {
      this.#addSmall(bytes);
    } else if (bytes.length <= SLICE_BYTES) {
      this.#add(bytes);
    } else {
      for (let at = 0; at < bytes.length; at += SLICE_BYTES) {
        this.#add(bytes.subarray(at, at + SLICE_BYTES));
      }
    }
  }

  /**
   * Queues and joins writes until the returned function is called. Does nothing if already busy.
   */
  hold(): (() => void) | undefined {
    if (this.#busy) return undefined;
    this.#busy = true;
    return () => this.#next();
  }

  /** Sends a whole file, which is opened when its turn comes. */
  writeFile(path: string): void {
    this.#add({ path });
  }

  writeSpan(span: FileSpan): void {
    if (this.#stopped) closeFile(span.file);
    else this.#add(span);
  }

  /** Calls back when everything written so far has been sent. Never calls back if sending fails. */
  afterward(callback: () => void): void {
    this.#add(callback);
  }

  /** Drops what is queued. A sink that dies may never call back, so its owner has to call this. */
  stop(): void {
    this.#stopped = true;
    this.#small = [];
    this.#wakeCopier?.();
    for (let item; (item = this.#queue.shift());) if ("file" in item) closeFile(item.file);
  }

  #add(item: Item): void {
    if (this.#stopped) return;
    this.#queueSmall();
    this.#queue.push(item);
    if (!this.#busy) this.#next();
  }

  #addSmall(bytes: Buffer): void {
    this.#small.push(bytes);
    this.#smallBytes += bytes.length;
    if (this.#smallBytes >= 4 * SMALL_BYTES) this.#queueSmall();
    else if (this.#small.length >= JOIN_EVERY) this.#small = [Buffer.concat(this.#small)];
  }

  #queueSmall(): void {
    if (this.#small.length === 0) return;
    this.#queue.push(Buffer.concat(this.#small));
    this.#small = [];
    this.#smallBytes = 0;
  }

  #next(): void {
    this.#busy = true;
    while (!this.#stopped) {
      if (this.#queue.length === 0) this.#queueSmall();
      const item = this.#queue.shift();
      if (item === undefined) break;
      if (typeof item === "function") {
        item();
        continue;
      }
      if (Buffer.isBuffer(item)) {
        this.#sink.write(item, (error) => (error ? this.stop() : this.#sent(item.length)));
      } else {
        void this.#sendFile(item);
      }
      return;
    }
    this.#busy = false;
  }

  #sent(bytes: number): void {
    this.#gauge?.add(-bytes);
    this.#next();
  }

  async #sendFile(item: FileSpan | { readonly path: string }): Promise<void> {
    try {
      const file = "file" in item ? item.file : await openFile(item.path);
      try {
        await this.#copy("file" in item ? item : { file, start: 0, length: file.stats.size });
      } finally {
        closeFile(file);
      }
    } catch (error) {
      this.stop();
      this.#onFileError(explain(error, "Cannot send a file, so its connection is cut"));
      return;
    }
    this.#sent(QUEUED_FILE_BYTES);
  }

  async #copy({ file, start, length }: FileSpan): Promise<void> {
    const buffer = Buffer.allocUnsafe(Math.min(length, SLICE_BYTES));
    for (let done = 0; done < length && !this.#stopped;) {
      const wanted = Math.min(buffer.length, length - done);
      const { bytesRead } = await file.handle.read(buffer, 0, wanted, start + done);
      if (bytesRead === 0) throw new LacewingError("LW_FILE_CHANGED", "it shrank while being sent");
      done += bytesRead;
      await this.#writeAndWait(buffer.subarray(0, bytesRead));
    }
  }

  #writeAndWait(chunk: Buffer): Promise<void> {
    return new Promise((resolve) => {
      if (this.#stopped) {
        resolve();
        return;
      }
      this.#wakeCopier = resolve;
      this.#sink.write(chunk, (error) => (error ? this.stop() : resolve()));
    });
  }
}
