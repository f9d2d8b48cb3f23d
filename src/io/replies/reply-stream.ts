import type { Gauge } from "../../bridge/gauge.js";
import type { OutflowCommands, OutflowEvents } from "../../bridge/protocol/stream.js";
import type { Remote } from "../../bridge/remote.js";
import type { ReplySink, Transaction } from "../http/transaction.js";
import { StreamWriter } from "../sockets/stream-writer.js";
import type { Reporter } from "../thread/reporter.js";

/** The body of a reply that is sent as it is written. */
export class ReplyStream implements OutflowCommands {
  /** Whether the application has finished with it. */
  ended = false;
  readonly #transaction: Transaction;
  readonly #sink: Promise<ReplySink | undefined>;
  readonly #twin: Remote<OutflowEvents>;
  readonly #writer: StreamWriter;

  /** `sink` resolves when the head may leave, or to `undefined` if it never will. */
  constructor(
    transaction: Transaction,
    sink: Promise<ReplySink | undefined>,
    twin: Remote<OutflowEvents>,
    gauge: Gauge,
    reporter: Reporter,
  ) {
    this.#transaction = transaction;
    this.#sink = sink;
    this.#twin = twin;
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
    this.#writer.afterward(() => this.#twin.send("drained"));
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
