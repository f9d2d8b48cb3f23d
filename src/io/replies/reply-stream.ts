import type { Gauge } from "../../bridge/gauge.js";
import type { WriteCommands, WriteEvents } from "../../bridge/protocol/stream.js";
import type { Remote } from "../../bridge/remote.js";
import type { ReplySink, Transaction } from "../http/transaction.js";
import { StreamWriter } from "../sockets/stream-writer.js";
import type { Reporter } from "../thread/reporter.js";

/** The body of a reply that is sent as it is written. */
export class ReplyStream implements WriteCommands {
  /** Whether the application has finished with it. */
  ended = false;
  readonly #transaction: Transaction;
  readonly #sink: Promise<ReplySink | undefined>;
  readonly #remote: Remote<WriteEvents>;
  readonly #writer: StreamWriter;

  /** `sink` resolves when the head may leave, or to `undefined` if it never will. */
  constructor(
    transaction: Transaction,
    sink: Promise<ReplySink | undefined>,
    remote: Remote<WriteEvents>,
    gauge: Gauge,
    reporter: Reporter,
  ) {
    this.#transaction = transaction;
    this.#sink = sink;
    this.#remote = remote;
    const onFileError = (error: Error): void => {
      reporter.fault(error);
      transaction.abort();
    };
    this.#writer = new StreamWriter(
      { write: (chunk, callback) => sink.then((ready) => ready?.write(chunk, callback)) },
      onFileError,
      gauge,
    );
  }

  write(data: string | Buffer): void {
    if (!this.ended) this.#writer.write(data);
  }

  writeFile(path: string): void {
    if (!this.ended) this.#writer.writeFile(path);
  }

  notifyWhenDrained(): void {
    this.#writer.afterward(() => this.#remote.send("drained"));
  }

  end(): void {
    if (this.ended) return;
    this.ended = true;
    this.#writer.afterward(() => void this.#sink.then((ready) => ready?.end()));
  }

  destroy(): void {
    this.ended = true;
    this.#transaction.abort();
  }

  stop(): void {
    this.#writer.stop();
  }
}
