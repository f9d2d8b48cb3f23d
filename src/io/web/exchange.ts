import type { GaugeId } from "../../bridge/gauge.js";
import type { FetchedSession } from "../../bridge/protocol/redis.js";
import type { ReplyExtras } from "../../bridge/protocol/reply.js";
import type { RequestCommands, RequestFacts, WebEvents } from "../../bridge/protocol/web.js";
import type { Remote } from "../../bridge/remote.js";
import { busyReply } from "../../shared/files/descriptors.js";
import { explain, HttpError } from "../../util/errors.js";
import type { IdTable } from "../../util/id-table.js";
import type { FileRequest } from "../files/folder.js";
import { sendError } from "../http/error-reply.js";
import { allowsBody } from "../http/reply-checks.js";
import type { Transaction, TransactionObserver } from "../http/transaction.js";
import type { RedisBackend } from "../redis/backend.js";
import { replyHead, stateLength } from "../replies/reply-head.js";
import { UploadReceiver, type UploadHost } from "../uploads/upload-receiver.js";
import type { WebSocketAcceptor } from "../websocket/acceptor.js";
import type { ServerResumingSocket } from "../websocket/resume-server.js";
import { BodyReader, encodeBody, isCheapToRead, refusalByHead } from "./body-reader.js";
import { OutgoingReply, type OutgoingHost } from "./outgoing-reply.js";

type State =
  /** Its body, its session or a library is awaited. The application has yet to hear of it. */
  | "arriving"
  /** The application has it, and has yet to finish it. */
  | "pending"
  /**
   * A folder answers it for the application. It is pending again if the folder has no such file.
   */
  | "serving"
  /** The application is done with it, and its reply is leaving. */
  | "replying"
  /** Its transaction is over, or has gone to a channel or a WebSocket. */
  | "closed";

export interface ExchangeHost extends OutgoingHost, UploadHost {
  readonly remote: Remote<WebEvents>;
  /** The exchanges in the state "pending". */
  readonly pending: IdTable<Exchange>;
  readonly webSockets: WebSocketAcceptor;
  readonly redis: RedisBackend | undefined;
  readonly admitsBeforeBodies: boolean;
  /** Returns the error if the application can take no more requests. */
  overload(): HttpError | undefined;
  /** Whether the application can be given another request. If not, refuses it. */
  admits(transaction: Transaction): boolean;
  refuse(transaction: Transaction, error: HttpError): void;
}

/** A mounted file that the application guards, and the path whose guards the request is passing. */
interface GuardedFile {
  readonly request: FileRequest;
  truePath: string | undefined;
  /** There is no such file, so the request is for the hooks, and after them for the fallback. */
  readonly isMissing?: boolean;
}

/** Carries one request to the application and its reply back, and tracks who has the request. */
export class Exchange implements RequestCommands, TransactionObserver {
  readonly id: number;
  /** The WebSocket whose secret the request has shown. */
  returnsTo: ServerResumingSocket | undefined;
  readonly #host: ExchangeHost;
  readonly #transaction: Transaction;
  #state: State = "arriving";
  #peerEnded = false;
  #file: GuardedFile | undefined;
  #receiver: UploadReceiver | undefined;
  #reader: BodyReader | undefined;
  /** Made when first needed, so that a held request has none. */
  #outgoing: OutgoingReply | undefined;

  constructor(host: ExchangeHost, transaction: Transaction, file: GuardedFile | undefined) {
    this.id = host.context.newId();
    this.#host = host;
    this.#transaction = transaction;
    this.#file = file;
    transaction.observer = this;
  }

  get #reply(): OutgoingReply {
    return (this.#outgoing ??= new OutgoingReply(this.#host, this.#transaction));
  }

  start(): void {
    const transaction = this.#transaction;
    if (transaction.asksForWebSocket) {
      this.#startWebSocket();
    } else if (!transaction.hasBody) {
      this.#deliver(undefined);
    } else if (/^multipart\/form-data\b/i.test(transaction.header("content-type") ?? "")) {
      this.#startMultipart();
    } else if (this.#host.admitsBeforeBodies && !isCheapToRead(transaction)) {
      this.#deliverHead();
    } else {
      this.#readBody(Infinity, (outcome) => {
        if (outcome instanceof HttpError) this.#host.refuse(transaction, outcome);
        else if (this.#host.admits(transaction)) this.#deliver(outcome);
      });
    }
  }

  receiveBody(maxBytes: number): void {
    const host = this.#host;
    const transaction = this.#transaction;
    this.#readBody(maxBytes, (outcome) => {
      const result = outcome instanceof HttpError ? outcome : (host.overload() ?? outcome);
      if (result instanceof HttpError) {
        this.#enter("replying");
        host.remote.send("served", this.id, result.status);
        host.refuse(transaction, result);
        return;
      }
      host.remote.send("bodyReceived", this.id, encodeBody(transaction, result));
      transaction.spend(result);
      transaction.release();
    });
  }

  setErrorHeaders(headers: string[]): void {
    this.#transaction.errorHeaders = headers;
  }

  /** No byte of the reply leaves before `work` is done. An error from `work` becomes the reply. */
  holdReply(work: Promise<HttpError | undefined>): void {
    this.#reply.waitFor(work);
  }

  addData(data: string | Buffer): void {
    this.#reply.add(data);
  }

  addFile(path: string): void {
    this.#reply.add({ path });
  }

  discardBody(): void {
    this.#outgoing?.discardBody();
  }

  reply(
    status: number,
    contentType: string | undefined,
    extras: ReplyExtras | undefined,
    text: string,
  ): void {
    this.#enter("replying");
    this.#reply.finish(replyHead(status, contentType, extras), text, extras?.statedLength);
  }

  startStream(
    status: number,
    contentType: string | undefined,
    extras: ReplyExtras | undefined,
    gaugeId: GaugeId,
  ): void {
    const head = replyHead(status, contentType, extras);
    const transaction = this.#transaction;
    stateLength(head, extras?.statedLength);
    if (transaction.method !== "HEAD" && allowsBody(head.status)) {
      this.#reply.startStream(this.id, head, this.#host.context.gauges.open(gaugeId));
      return;
    }
    // This reply has no body, so the application is told that nobody reads the stream.
    this.#withdraw();
    void this.#reply.ready().then((isWanted) => isWanted && transaction.send(head, undefined));
  }

  serveFrom(request: FileRequest, extras: ReplyExtras | undefined): void {
    this.#file = { request, truePath: undefined };
    this.serveFile(extras);
  }

  serveFallback(extras: ReplyExtras | undefined): void {
    if (this.#file !== undefined) this.#file.request.fallback = "on";
    this.serveFile(extras);
  }

  serveFile(extras: ReplyExtras | undefined): void {
    const file = this.#file;
    if (file === undefined) return;
    const { request } = file;
    if (file.truePath !== undefined) request.admit(file.truePath);
    this.#enter("serving");
    const handBack = (guardedPath: string | undefined): void => {
      this.#enter("pending");
      file.truePath = guardedPath;
      if (guardedPath === undefined) this.#host.remote.send("notServed", this.id);
      else this.#host.remote.send("fileGuarded", this.id, guardedPath);
    };
    void this.#reply.ready().then((isWanted) => {
      if (isWanted)
        request.folder.serve(this.#transaction, request, extras?.headers ?? [], handBack);
    });
  }

  /**
   * Ends the exchange, and passes its transaction to `takeOver`. Calls `otherwise` instead if the
   * client leaves, or an error is sent, while the reply is held.
   */
  detach(
    takeOver: (transaction: Transaction, peerEnded: boolean) => void,
    otherwise?: () => void,
  ): void {
    this.#enter("replying");
    const handOver = (): void => {
      this.#transaction.observer = undefined;
      this.closed();
      takeOver(this.#transaction, this.#peerEnded);
    };
    if (this.#outgoing?.isWaiting !== true) handOver();
    else void this.#outgoing.ready().then((isWanted) => (isWanted ? handOver() : otherwise?.()));
  }

  abort(): void {
    this.#enter("replying");
    this.#transaction.abort();
  }

  /** Takes the request away from the application, and answers it with `error`. */
  giveUp(error: HttpError): void {
    this.#withdraw();
    const stream = this.#outgoing?.stream;
    if (stream === undefined) sendError(this.#transaction, error);
    else stream.endEarly(error);
  }

  /** As `giveUp`, but a stream is cut, so that its client cannot take a part for the whole. */
  revoke(error: HttpError): void {
    this.#withdraw();
    const stream = this.#outgoing?.stream;
    if (stream === undefined) sendError(this.#transaction, error);
    else stream.destroy();
  }

  peerEnded(): void {
    this.#peerEnded = true;
    if (this.#state === "pending") this.#host.remote.send("peerEnded", this.id);
  }

  closed(): void {
    if (this.#state === "serving") {
      this.#host.remote.send("served", this.id, this.#transaction.sentStatus);
    }
    this.#withdraw();
    this.#enter("closed");
    this.#receiver?.closed();
    this.#outgoing?.stop();
  }

  #enter(state: State): void {
    if (this.#state === "closed") return;
    if (this.#state === "pending") this.#host.pending.delete(this.id);
    this.#state = state;
    if (state === "pending") {
      this.#host.pending.add(this);
    } else {
      this.#receiver?.stop();
      // While a folder serves it, the application still keeps the request and its body.
      if (state === "serving") this.#reader?.stop();
      else this.#reader?.release();
    }
  }

  /** Takes the request away from the application, if that still has it. */
  #withdraw(): void {
    if (this.#state !== "pending") return;
    this.#enter("replying");
    if (this.#outgoing?.stream?.ended !== true) this.#host.remote.send("disconnected", this.id);
  }

  #readBody(maxBytes: number, onDone: (outcome: Buffer | HttpError) => void): void {
    this.#reader = new BodyReader(this.#host.bodyBudget, maxBytes, onDone);
    this.#reader.read(this.#transaction);
  }

  /** Sends the application a complete request. */
  #deliver(body: Buffer | undefined): void {
    const transaction = this.#transaction;
    this.#withFacts((facts) => {
      const encoded = body && encodeBody(transaction, body);
      this.#host.remote.send("request", this.id, this.#enterPending(), facts, encoded);
      if (body !== undefined) transaction.spend(body);
      transaction.release();
    });
  }

  /** Sends the application only the head. The body is read if the application asks for it. */
  #deliverHead(): void {
    const host = this.#host;
    const refusal = refusalByHead(this.#transaction, host.settings);
    if (refusal !== undefined) {
      host.refuse(this.#transaction, refusal);
      return;
    }
    this.#withFacts((facts) =>
      host.remote.send("requestHead", this.id, this.#enterPending(), facts),
    );
  }

  #startMultipart(): void {
    const host = this.#host;
    this.#withFacts((facts) => {
      try {
        this.#receiver = new UploadReceiver(host, this, this.#transaction);
      } catch (error) {
        if (!(error instanceof HttpError)) throw error;
        host.refuse(this.#transaction, error);
        return;
      }
      host.remote.send("multipartRequest", this.id, this.#enterPending(), facts, this.#receiver.id);
    });
  }

  #startWebSocket(): void {
    const host = this.#host;
    const transaction = this.#transaction;
    const announce = (facts: RequestFacts | undefined): void => {
      host.remote.send("webSocketRequest", this.id, this.#enterPending(), facts);
      transaction.release();
    };
    host.webSockets.load().then(
      () => {
        this.returnsTo = host.webSockets.resumable.find(transaction);
        // A secret that fits no socket needs no guard, and its client learns so without a tick.
        const isLost = this.returnsTo === undefined && host.webSockets.isReturning(transaction);
        if (!isLost) this.#withFacts(announce);
        else if (this.#state === "arriving")
          this.detach(() => host.webSockets.resume(transaction, []));
      },
      (error: unknown) => {
        const busy = busyReply(error);
        if (busy === undefined) {
          host.reporter.fault(explain(error, "Cannot accept a WebSocket"));
          transaction.abort();
        } else if (this.#state !== "closed") {
          host.refuse(transaction, busy);
        }
      },
    );
  }

  #withFacts(proceed: (facts: RequestFacts | undefined) => void): void {
    const host = this.#host;
    const fetching = host.redis?.sessions.fetch(this.#transaction.header("cookie"));
    if (fetching === undefined) {
      if (this.#state === "arriving") proceed(this.#facts(undefined));
      return;
    }
    void fetching.then((session) => {
      if (this.#state === "arriving" && host.admits(this.#transaction))
        proceed(this.#facts(session));
    });
  }

  #facts(session: FetchedSession | undefined): RequestFacts | undefined {
    const file = this.#file;
    const resumesAfter = this.returnsTo?.leadingHandlers;
    if (session === undefined && file === undefined && resumesAfter === undefined) return undefined;
    return {
      session,
      resumesAfter,
      isFile: file !== undefined && file.isMissing !== true,
      truePath: file?.truePath,
      hasFallback: file?.request.folder.hasFallback === true && file.request.fallback === "off",
    };
  }

  /** Makes the exchange pending, and returns the encoded head for the caller to send. */
  #enterPending(): string {
    this.#enter("pending");
    return encodeHead(this.#transaction);
  }
}

/** Adds the last line that `WebEvents.request` describes. */
function encodeHead({ head, peer, secure, forwardedPrefix }: Transaction): string {
  let line = `${peer.host} ${peer.port}`;
  if (peer.certificate !== undefined) line += ` ${peer.certificate}`;
  if (forwardedPrefix !== "") line += ` ${forwardedPrefix}`;
  return head + line + (secure ? " https" : " http");
}
