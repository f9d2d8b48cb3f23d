import { QUEUED_FILE_BYTES, type Gauge } from "../../bridge/gauge.js";
import { explain, HttpError, LacewingError } from "../../util/errors.js";
import { BodyReader } from "./body-reader.js";
import { allowsBody, ReplySender, type BodyPart } from "./reply-sender.js";
import { ReplyStream } from "./reply-stream.js";
import {
  sendError,
  type ReplyHead,
  type Transaction,
  type TransactionObserver,
} from "./transaction.js";
import type { WebService } from "./web-service.js";

const NO_PARTS: readonly BodyPart[] = [];

/** One request's way to the application, and its reply's way back. */
export class Exchange implements TransactionObserver {
  readonly id: number;
  readonly #service: WebService;
  readonly #transaction: Transaction;
  /** Whether the application has the request, and has yet to finish it. */
  #pending = false;
  #replyBytes = 0;
  #reader: BodyReader | undefined;
  #parts: BodyPart[] | undefined;
  #sender: ReplySender | undefined;
  #stream: ReplyStream | undefined;

  constructor(service: WebService, transaction: Transaction) {
    this.id = service.context.newId();
    this.#service = service;
    this.#transaction = transaction;
    transaction.observer = this;
  }

  start(): void {
    if (!this.#transaction.hasBody) {
      this.#deliver(undefined);
      return;
    }
    this.#reader = new BodyReader(this.#service.bodyBudget, (outcome) => {
      if (outcome instanceof HttpError) this.#service.refuse(this.#transaction, outcome);
      else if (this.#service.admits(this.#transaction)) this.#deliver(outcome);
    });
    this.#reader.read(this.#transaction);
  }

  add(part: BodyPart): void {
    (this.#parts ??= []).push(part);
  }

  discardBody(): void {
    this.#parts = undefined;
  }

  reply(head: ReplyHead, text: string): void {
    const parts = this.#parts;
    this.#parts = undefined;
    this.#settle();
    if (!this.#reserve(text, parts)) return;
    this.#sender = new ReplySender(this.#transaction, this.#service);
    try {
      if (parts === undefined) {
        this.#sender.sendText(head, text);
      } else {
        if (text !== "") parts.push(text);
        this.#sender.sendParts(head, parts).catch((error: unknown) => this.#crashed(error));
      }
    } catch (error) {
      this.#crashed(error);
    }
  }

  startStream(head: ReplyHead, gauge: Gauge): void {
    const transaction = this.#transaction;
    if (transaction.method === "HEAD" || !allowsBody(head.status)) {
      // The reply is whole, so the application hears that nobody is listening to the rest.
      transaction.send(head, undefined);
      this.#withdraw();
      return;
    }
    const { context, reporter } = this.#service;
    const twin = context.remote(this.id);
    const stream = new ReplyStream(transaction, transaction.begin(head), twin, gauge, reporter);
    this.#stream = stream;
    context.inbox.register(this.id, stream);
    for (const part of this.#parts ?? []) {
      if (typeof part !== "string" && "path" in part) stream.writeFile(part.path);
      else stream.write(part);
    }
    this.#parts = undefined;
  }

  abort(): void {
    this.#settle();
    this.#transaction.abort();
  }

  /** The server is closing, and can wait no longer for the application. */
  giveUp(error: HttpError): void {
    this.#withdraw();
    if (this.#stream === undefined) sendError(this.#transaction, error);
    else this.#stream.end();
  }

  peerEnded(): void {
    if (this.#pending) this.#service.twin.send("peerEnded", this.id);
  }

  closed(): void {
    this.#transaction.unsent.bytes -= this.#replyBytes;
    this.#withdraw();
    this.#reader?.stop();
    this.#sender?.stop();
    if (this.#stream === undefined) return;
    this.#stream.stop();
    this.#service.context.inbox.unregister(this.id);
  }

  #deliver(body: Buffer | undefined): void {
    this.#pending = true;
    this.#service.pending.add(this);
    this.#service.twin.send("request", this.id, encodeHead(this.#transaction), body);
    this.#transaction.release();
  }

  /** Counts a reply against its connection, so that one cannot ask for many and read none. */
  #reserve(text: string, parts: readonly BodyPart[] = NO_PARTS): boolean {
    const { unsent, peer } = this.#transaction;
    const { maxQueuedBytes } = this.#service.settings;
    if (unsent.bytes > maxQueuedBytes) {
      const message = `A reply was dropped: over maxQueuedBytes (${maxQueuedBytes}) wait before it.`;
      this.#service.reporter.peerFault(new LacewingError("LW_SLOW_PEER", message), peer.host);
      this.#transaction.abort();
      return false;
    }
    this.#replyBytes = text.length;
    for (const part of parts) {
      this.#replyBytes +=
        typeof part !== "string" && "path" in part ? QUEUED_FILE_BYTES : part.length;
    }
    unsent.bytes += this.#replyBytes;
    return true;
  }

  /** A reply that cannot be sent costs its own request, not the thread. */
  #crashed(error: unknown): void {
    this.#service.reporter.fault(explain(error, "Cannot send a reply"));
    this.#transaction.abort();
  }

  #settle(): void {
    this.#pending = false;
    this.#service.pending.delete(this.id);
  }

  /** Takes the request away from the application, if that still has it. */
  #withdraw(): void {
    if (!this.#pending) return;
    this.#settle();
    if (this.#stream?.ended !== true) this.#service.twin.send("disconnected", this.id);
  }
}

/** In the order of `HeadLine`. No part can hold a line break: the parser has seen to that. */
function encodeHead({ method, target, peer, secure, rawHeaders }: Transaction): string {
  const scheme = secure ? "https" : "http";
  return `${method}\n${target}\n${peer.host}\n${peer.port}\n${scheme}\n${rawHeaders.join("\n")}`;
}
