import { MessageChannel, type MessagePort } from "node:worker_threads";
import { toFailure, type Failure } from "../../bridge/failure.js";
import { Inbox } from "../../bridge/inbox.js";
import { MESSAGE_NAMES, type Message } from "../../bridge/messages.js";
import type { RecordingEvents, RecordingSettings } from "../../bridge/protocol/recording.js";
import type { Remote } from "../../bridge/remote.js";
import { ValueWriter } from "../../bridge/values.js";
import { Kind, type Entry } from "../../recording/entries.js";
import { digestSend } from "../../recording/sends.js";
import { MiB } from "../../util/bytes.js";
import { explain, LacewingError, toError } from "../../util/errors.js";
import { RecordingFile } from "./recording-file.js";

/** The lane is polled, so that the application never has to wake this thread for it. */
const POLL_MS = 10;
const POLLS_PER_CHUNK = 25;
const CHUNK_BYTES = MiB;
const MAX_UNWRITTEN_BYTES = 64 * MiB;

const CODES = new Map(MESSAGE_NAMES.map((name, code) => [name, code]));

/** Takes what the application puts in a lane of its own, and writes it to a recording. */
export class RecordingWriter {
  /** The application's end of the lane's port. */
  readonly theirPort: MessagePort;
  readonly #remote: Remote<RecordingEvents>;
  readonly #path: string;
  readonly #file: RecordingFile;
  readonly #inbox: Inbox;
  readonly #poller: NodeJS.Timeout;
  #memory = new ArrayBuffer(2 * CHUNK_BYTES);
  #values = new ValueWriter(this.#memory);
  #used = 0;
  #polls = 0;
  #writing = Promise.resolve();
  #unwrittenBytes = 0;
  #failure: Failure | undefined;
  #isBroken = false;

  static async start(
    remote: Remote<RecordingEvents>,
    settings: RecordingSettings,
  ): Promise<RecordingWriter> {
    const file = await RecordingFile.create(settings.path, settings.maxBytes).catch(
      (error: unknown) => {
        throw explain(error, `Cannot record to ${settings.path}`);
      },
    );
    const writer = new RecordingWriter(remote, settings, file);
    writer.#add([Kind.header, { ...settings.header, names: MESSAGE_NAMES }], 0);
    writer.#endChunk();
    await writer.#writing;
    return writer;
  }

  private constructor(
    remote: Remote<RecordingEvents>,
    settings: RecordingSettings,
    file: RecordingFile,
  ) {
    const { port1, port2 } = new MessageChannel();
    const memory = settings.ring.buffer as SharedArrayBuffer;
    this.theirPort = port2;
    this.#remote = remote;
    this.#path = settings.path;
    this.#file = file;
    this.#inbox = new Inbox({ memory, cells: settings.cells, port: port1 }, (length) =>
      Buffer.allocUnsafe(length),
    );
    this.#poller = setInterval(() => this.#poll(), POLL_MS);
  }

  /** Writes all that is in the lane, and closes the file. Gives why the recording had ended, if so. */
  async finish(): Promise<Failure | undefined> {
    clearInterval(this.#poller);
    this.#takeAll();
    this.#endChunk();
    await this.#writing;
    await this.#file.close().catch((error: unknown) => this.#fail(error));
    return this.#failure;
  }

  #poll(): void {
    this.#takeAll();
    if (++this.#polls % POLLS_PER_CHUNK === 0) this.#endChunk();
  }

  #takeAll(): void {
    const inbox = this.#inbox;
    for (let left = inbox.waiting, message; left > 0 && (message = inbox.take()); left--) {
      if (this.#failure === undefined) this.#add(entryOf(message), message.weight);
      inbox.handled(message);
    }
    inbox.report();
  }

  #add(entry: Entry, weight: number): void {
    for (;;) {
      this.#values.begin(this.#used, this.#memory.byteLength);
      if (this.#values.writeArguments(entry)) break;
      if (this.#used > 0) {
        this.#endChunk();
      } else if (this.#memory.byteLength > 4 * weight) {
        this.#fail(new Error("the program was given a value that is no plain data"));
        return;
      } else {
        this.#useMemory(2 * this.#memory.byteLength);
      }
    }
    this.#used = this.#values.offset;
    if (this.#used >= CHUNK_BYTES) this.#endChunk();
  }

  #useMemory(bytes: number): void {
    this.#memory = new ArrayBuffer(bytes);
    this.#values = new ValueWriter(this.#memory);
  }

  #endChunk(): void {
    if (this.#used === 0) return;
    const entries = Buffer.from(this.#memory.slice(0, this.#used));
    this.#used = 0;
    if (this.#memory.byteLength > 2 * CHUNK_BYTES) this.#useMemory(2 * CHUNK_BYTES);
    if (this.#unwrittenBytes > MAX_UNWRITTEN_BYTES) this.#fail(new Error("the disk is too slow"));
    if (this.#failure !== undefined) return;
    this.#unwrittenBytes += entries.length;
    this.#writing = this.#writing
      .then(() => (this.#isBroken ? undefined : this.#file.append(entries)))
      .catch((error: unknown) => {
        this.#isBroken = true;
        this.#fail(error);
      })
      .finally(() => (this.#unwrittenBytes -= entries.length));
  }

  #fail(error: unknown): void {
    if (this.#failure !== undefined) return;
    this.#failure = toFailure(recordingEnded(this.#path, error));
    this.#remote.send("recordingFailed", this.#failure);
  }
}

function recordingEnded(path: string, cause: unknown): LacewingError {
  const message = `The recording to ${path} has ended, and the program goes on: ${toError(cause).message}`;
  return new LacewingError("LW_RECORDING_FAILED", message);
}

/** A message in this lane is an event if it has a time, and otherwise a command or a note. */
function entryOf({ target, name, args, time }: Message): Entry {
  if (name === "note") return [target as Kind, ...args];
  if (time !== 0) return [Kind.event, CODES.get(name), target, time, ...args];
  return [Kind.sent, CODES.get(name), ...digestSend(name, target, args)];
}
