import { QUEUED_FILE_BYTES, type Gauge } from "../../bridge/gauge.js";
import type { FetchedSession } from "../../bridge/protocol/redis.js";
import { explain, HttpError, LacewingError } from "../../util/errors.js";
import { busyReply } from "../thread/descriptors.js";
import type { FileRequest } from "../files/folder.js";
import { UploadReceiver } from "../uploads/upload-receiver.js";
import { BodyReader, isCheapToRead, refusalByHead } from "./body-reader.js";
import { allowsBody } from "../http/reply-checks.js";
import { ReplySender, type BodyPart } from "../replies/reply-sender.js";
import { ReplyStream } from "../replies/reply-stream.js";
import { encodeBody, encodeHead } from "./request-encoding.js";
import { sendError } from "../http/error-reply.js";
import type { ReplyHead, Transaction, TransactionObserver } from "../http/transaction.js";
import type { WebService } from "./web-service.js";

const NO_PARTS: readonly BodyPart[] = [];

/** One request's way to the application, and its reply's way back. */
export class Exchange implements TransactionObserver {
  readonly id: number;
  readonly #service: WebService;
  readonly #transaction: Transaction;
  /** Whether the application has the request, and has yet to finish it. */
  #pending = false;
  #serving = false;
  #closed = false;
  #peerEnded = false;
  #replyBytes = 0;
  #gate: Promise<HttpError | undefined> | undefined;
  #receiver: UploadReceiver | undefined;
  #reader: BodyReader | undefined;
  #parts: BodyPart[] | undefined;
  /** The file that it is for, and the path whose guards it is passing. */
  #file: { request: FileRequest; truePath: string | undefined } | undefined;
  #sender: ReplySender | undefined;
  #stream: ReplyStream | undefined;

  constructor(service: WebService, transaction: Transaction) {
    this.id = service.context.newId();
    this.#service = service;
    this.#transaction = transaction;
    transaction.observer = this;
  }

  /** `file` is given for a mounted file that the application guards. */
  start(file?: { request: FileRequest; truePath: string | undefined }): void {
    this.#file = file;
    const transaction = this.#transaction;
    if (transaction.asksForWebSocket) {
      this.#service.webSockets.load().then(
        () => this.#announce((twin, head) => twin.send("webSocketRequest", this.id, head)),
        (error: unknown) => {
          const busy = busyReply(error);
          if (busy === undefined) this.#crashed(error);
          else if (!this.#closed) this.#service.refuse(transaction, busy);
        },
      );
    } else if (!transaction.hasBody) {
      this.#deliver(undefined);
    } else if (/^multipart\/form-data\b/i.test(transaction.header("content-type") ?? "")) {
      this.#startMultipart();
    } else if (this.#service.admitsBeforeBodies && !isCheapToRead(transaction)) {
      this.#announceHead();
    } else {
      this.#readBody(Infinity, (outcome) => {
        if (outcome instanceof HttpError) this.#service.refuse(transaction, outcome);
        else if (this.#service.admits(transaction)) this.#deliver(outcome);
      });
    }
  }

  receiveBody(maxBytes: number): void {
    const service = this.#service;
    const transaction = this.#transaction;
    this.#readBody(maxBytes, (outcome) => {
      const result = outcome instanceof HttpError ? outcome : (service.overload() ?? outcome);
      if (result instanceof HttpError) {
        this.#settle();
        service.twin.send("served", this.id, result.status);
        service.refuse(transaction, result);
        return;
      }
      service.twin.send("bodyReceived", this.id, encodeBody(transaction, result));
      transaction.spend(result);
      transaction.release();
    });
  }

  /** No byte of the reply leaves before `work` is done. If that gives an error, it is the reply. */
  holdReply(work: Promise<HttpError | undefined>): void {
    this.#gate = Promise.all([this.#gate, work]).then(([earlier, later]) => earlier ?? later);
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
    if (this.#gate === undefined) this.#send(head, text, parts);
    else void this.#passGate().then((passed) => passed && this.#send(head, text, parts));
  }

  startStream(head: ReplyHead, gauge: Gauge): void {
    const transaction = this.#transaction;
    if (transaction.method === "HEAD" || !allowsBody(head.status)) {
      // The reply is whole, so the application hears that nobody is listening to the rest.
      this.#withdraw();
      void this.#passGate().then((passed) => passed && transaction.send(head, undefined));
      return;
    }
    const { context, reporter } = this.#service;
    const sink = this.#passGate().then((passed) => (passed ? transaction.begin(head) : undefined));
    const stream = new ReplyStream(transaction, sink, context.remote(this.id), gauge, reporter);
    this.#stream = stream;
    context.inbox.register(this.id, stream);
    for (const part of this.#parts ?? []) {
      if (typeof part !== "string" && "path" in part) stream.writeFile(part.path);
      else stream.write(part);
    }
    this.#parts = undefined;
  }

  serveFrom(request: FileRequest, headers: readonly string[]): void {
    this.#file = { request, truePath: undefined };
    this.serveFile(headers);
  }

  serveFile(headers: readonly string[]): void {
    const file = this.#file;
    if (file === undefined) return;
    const { request } = file;
    if (file.truePath !== undefined) request.admit(file.truePath);
    this.#settle();
    this.#serving = true;
    const handBack = (guardedPath: string | undefined): void => {
      this.#serving = false;
      this.#pending = true;
      this.#service.pending.add(this);
      file.truePath = guardedPath;
      if (guardedPath === undefined) this.#service.twin.send("notServed", this.id);
      else this.#service.twin.send("fileGuarded", this.id, guardedPath);
    };
    void this.#passGate().then(
      (passed) => passed && request.folder.serve(this.#transaction, request, headers, handBack),
    );
  }

  /** Ends the exchange, and gives its transaction to `heir`; unless it is gone, or has its error. */
  detach(
    heir: (transaction: Transaction, peerEnded: boolean) => void,
    otherwise?: () => void,
  ): void {
    this.#settle();
    const bequeath = (): void => {
      this.#transaction.observer = undefined;
      this.closed();
      heir(this.#transaction, this.#peerEnded);
    };
    if (this.#gate === undefined) bequeath();
    else void this.#passGate().then((passed) => (passed ? bequeath() : otherwise?.()));
  }

  abort(): void {
    this.#settle();
    this.#transaction.abort();
  }

  /** Takes the request away from the application, and answers it with `error`. */
  giveUp(error: HttpError): void {
    this.#withdraw();
    if (this.#stream === undefined) sendError(this.#transaction, error);
    else this.#stream.end();
  }

  /** As `giveUp`, but a stream is cut, so that its client cannot take a part for the whole. */
  revoke(error: HttpError): void {
    this.#withdraw();
    if (this.#stream === undefined) sendError(this.#transaction, error);
    else this.#stream.destroy();
  }

  peerEnded(): void {
    this.#peerEnded = true;
    if (this.#pending) this.#service.twin.send("peerEnded", this.id);
  }

  closed(): void {
    this.#closed = true;
    if (this.#serving) this.#service.twin.send("served", this.id, this.#transaction.sentStatus);
    this.#receiver?.closed();
    this.#transaction.unsent.bytes -= this.#replyBytes;
    this.#withdraw();
    this.#reader?.stop();
    this.#sender?.stop();
    if (this.#stream === undefined) return;
    this.#stream.stop();
    this.#service.context.inbox.unregister(this.id);
  }

  #readBody(maxBytes: number, onDone: (outcome: Buffer | HttpError) => void): void {
    this.#reader = new BodyReader(this.#service.bodyBudget, maxBytes, onDone);
    this.#reader.read(this.#transaction);
  }

  #announceHead(): void {
    const service = this.#service;
    const refusal = refusalByHead(this.#transaction, service.settings);
    if (refusal !== undefined) service.refuse(this.#transaction, refusal);
    else
      this.#withSession((session) =>
        service.twin.send("requestHead", this.id, this.#handOver(session)),
      );
  }

  #deliver(body: Buffer | undefined): void {
    const encoded = body && encodeBody(this.#transaction, body);
    this.#announce((twin, head) => {
      twin.send("request", this.id, head, encoded);
      if (body !== undefined) this.#transaction.spend(body);
    });
  }

  #startMultipart(): void {
    this.#withSession((session) => {
      try {
        this.#receiver = new UploadReceiver(this.#service, this, this.#transaction);
      } catch (error) {
        if (!(error instanceof HttpError)) throw error;
        this.#service.refuse(this.#transaction, error);
        return;
      }
      const head = this.#handOver(session);
      this.#service.twin.send("multipartRequest", this.id, head, this.#receiver.id);
    });
  }

  /** Gives the application a request that is all there. */
  #announce(send: (twin: WebService["twin"], head: string) => void): void {
    this.#withSession((session) => {
      send(this.#service.twin, this.#handOver(session));
      this.#transaction.release();
    });
  }

  #withSession(proceed: (session: FetchedSession | undefined) => void): void {
    const fetching = this.#service.redis?.sessions.fetch(this.#transaction.header("cookie"));
    if (fetching === undefined) {
      if (!this.#closed) proceed(undefined);
    } else {
      void fetching.then(
        (session) => this.#closed || (this.#service.admits(this.#transaction) && proceed(session)),
      );
    }
  }

  /** Gives the head, which the caller sends next. */
  #handOver(session: FetchedSession | undefined): string {
    this.#pending = true;
    this.#service.pending.add(this);
    if (session !== undefined) this.#service.twin.send("sessionFetched", session);
    if (this.#file !== undefined) this.#service.twin.send("nextIsFile", this.#file.truePath);
    return encodeHead(this.#transaction);
  }

  /** Resolves to whether the application's reply is still to be sent. */
  async #passGate(): Promise<boolean> {
    const error = await this.#gate;
    if (error !== undefined && !this.#closed) sendError(this.#transaction, error);
    return error === undefined && !this.#closed;
  }

  #send(head: ReplyHead, text: string, parts: BodyPart[] | undefined): void {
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
    this.#receiver?.stop();
    this.#reader?.stop();
  }

  /** Takes the request away from the application, if that still has it. */
  #withdraw(): void {
    if (!this.#pending) return;
    this.#settle();
    if (this.#stream?.ended !== true) this.#service.twin.send("disconnected", this.id);
  }
}
