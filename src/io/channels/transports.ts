import { privateGauge } from "../../bridge/gauge.js";
import { needsRetryStream } from "../../shared/http/error-body.js";
import { type HttpError, LacewingError } from "../../util/errors.js";
import { sendError, sendRetryStream } from "../http/error-reply.js";
import type { ReplySink, Transaction, TransactionObserver } from "../http/transaction.js";
import { StreamWriter } from "../sockets/stream-writer.js";
import type { Delivery } from "./delivery.js";
import { PAGE_BYTES } from "./history.js";
import { Subscriber } from "./subscriber.js";

/** About the most that one channel adds to a cursor. */
const POSITION_BYTES = 40;

abstract class RequestSubscriber extends Subscriber implements TransactionObserver {
  protected readonly transaction: Transaction;
  protected readonly headers: readonly string[];
  #peerEnded: boolean;

  constructor(transaction: Transaction, headers: readonly string[], peerEnded: boolean) {
    super();
    this.transaction = transaction;
    this.headers = headers;
    this.#peerEnded = peerEnded;
    transaction.observer = this;
  }

  peerEnded(): void {
    this.#peerEnded = true;
    if (this.hasJoined) this.wait();
  }

  closed(): void {
    this.leave();
  }

  protected wait(): void {
    // A client that has half-closed may have left, so it gets only the messages that are ready.
    if (!this.#peerEnded || this.gone) return;
    this.leave();
    this.transaction.abort();
  }

  refuse(error: HttpError): void {
    this.leave();
    // With the subscriber's headers, since a page of another origin may need them to read it.
    if (needsRetryStream(error, this.transaction)) sendRetryStream(this.transaction, this.headers);
    else sendError(this.transaction, error);
  }
}

export class PollSubscriber extends RequestSubscriber {
  readonly stays = false;

  protected send(delivery: Delivery): void {
    this.leave();
    this.transaction.send(delivery.pollHead(this.headers), delivery.pollReply.body);
  }

  protected sendLast(delivery: Delivery): void {
    this.send(delivery);
  }

  protected awaitDrain(): boolean {
    return false;
  }
}

export interface StreamHost {
  readonly settings: { readonly maxQueuedBytes: number };
}

export class EventStreamSubscriber extends RequestSubscriber {
  readonly stays = true;
  readonly #host: StreamHost;
  readonly #queued = privateGauge();
  #output: { sink: ReplySink; writer: StreamWriter } | undefined;

  constructor(host: StreamHost, ...rest: ConstructorParameters<typeof PollSubscriber>) {
    super(...rest);
    this.#host = host;
  }

  protected send({ events }: Delivery): void {
    const { maxQueuedBytes } = this.#host.settings;
    if (this.#queued.add(events.length) - events.length <= Math.min(maxQueuedBytes, 2 ** 31)) {
      this.#open().writer.write(events);
      return;
    }
    const message = `An event stream was dropped: over maxQueuedBytes (${maxQueuedBytes}) wait for it.`;
    this.transaction.reportCut(new LacewingError("LW_SLOW_PEER", message));
    this.leave();
    this.transaction.abort();
  }

  protected awaitDrain(resume: () => void): boolean {
    const isFull = this.#queued.value >= Math.min(PAGE_BYTES, this.#host.settings.maxQueuedBytes);
    if (isFull) this.#open().writer.afterward(resume);
    return isFull;
  }

  protected sendLast(): void {
    const { sink, writer } = this.#open();
    this.leave();
    writer.afterward(() => sink.end());
  }

  /** Each event has the whole cursor. */
  protected override overheadIn(): number {
    return POSITION_BYTES * this.channels.length;
  }

  override revoke(error: HttpError): void {
    if (this.#output === undefined) this.refuse(error);
    else this.sendLast();
  }

  override closed(): void {
    super.closed();
    this.#output?.writer.stop();
  }

  #open(): { sink: ReplySink; writer: StreamWriter } {
    if (this.#output !== undefined) return this.#output;
    // Without the second header, nginx would hold events back until its buffer is full.
    const headers = [
      ...this.headers,
      "Content-Type",
      "text/event-stream",
      "X-Accel-Buffering",
      "no",
    ];
    const sink = this.transaction.begin({ status: 200, statusMessage: undefined, headers });
    return (this.#output = { sink, writer: new StreamWriter(sink, () => undefined, this.#queued) });
  }
}
