import type { ReplyExtras } from "../../bridge/protocol/web.js";
import { codeOf, explain, HttpError, unavailable } from "../../util/errors.js";
import { PLAIN_TEXT } from "../../util/mime.js";
import { isMissing } from "../../util/public-files.js";
import { busyReply } from "../thread/descriptors.js";
import { loadFile, type FileBody } from "./file-body.js";
import { openFile } from "../sockets/open-file.js";
import type { Reporter } from "../thread/reporter.js";
import { SLICE_BYTES, StreamWriter } from "../sockets/stream-writer.js";
import { closeAll, cut, lengthOf, type Piece } from "./body-pieces.js";
import type { Coding } from "./codings.js";
import {
  chooseCoding,
  CompressingSink,
  compressWhole,
  MAX_WHOLE_BYTES,
  MIN_COMPRESSED_BYTES,
  weakenTag,
} from "./compression.js";
import { addValidators, failsPrecondition, isFresh, requestedRange } from "./conditions.js";
import { addIfAbsent, findHeader, headersNamed, takeHeader } from "../http/header-list.js";
import type { ReplyHead, ReplySink, Transaction } from "../http/transaction.js";
import { allowsBody } from "../http/reply-checks.js";
import type { WebService } from "../web/web-service.js";

export type BodyPart = string | Buffer | { readonly path: string };

/** Headers that are about the client or the site, and so hold even if the body cannot be sent. */
const KEPT_IN_ERRORS =
  /^(?:set-cookie|vary|access-control-.*|strict-transport-security|x-content-type-options)$/i;

export function replyHead(
  status: number,
  contentType: string | undefined,
  extras: ReplyExtras | undefined,
): ReplyHead {
  const headers = extras?.headers ?? [];
  if (contentType !== undefined && allowsBody(status)) headers.push("Content-Type", contentType);
  return { status, statusMessage: extras?.statusMessage, headers };
}

/** Sends a finished reply: picks its form, works out its length, and streams what is large. */
export class ReplySender {
  readonly #transaction: Transaction;
  readonly #reporter: Reporter;
  readonly #compress: boolean;
  #writer: StreamWriter | undefined;
  #compressing: CompressingSink | undefined;
  readonly #service: WebService;
  #sendsFile = false;
  #stopped = false;

  constructor(transaction: Transaction, service: WebService) {
    const { reporter, settings } = service;
    this.#service = service;
    this.#transaction = transaction;
    this.#reporter = reporter;
    this.#compress = settings.compress;
  }

  get stopped(): boolean {
    return this.#stopped;
  }

  sendText(head: ReplyHead, text: string): void {
    const length = text.length > SLICE_BYTES ? Infinity : Buffer.byteLength(text);
    if (length === Infinity || this.#mayCompress(head, length)) {
      this.#sendPieces(head, [Buffer.from(text)]).catch((error: unknown) => this.crashed(error));
    } else if (this.#settle(head, length)) {
      this.#transaction.send(head, text);
    }
  }

  async sendParts(head: ReplyHead, parts: readonly BodyPart[]): Promise<void> {
    const pieces: Piece[] = [];
    let body: FileBody | undefined;
    try {
      for (const part of parts) {
        if (typeof part === "string") pieces.push(Buffer.from(part));
        else if (!("path" in part)) pieces.push(part);
        else if (parts.length === 1 && this.#isPlainRead(head)) body = await loadFile(part.path);
        else pieces.push(await openWhole(part.path));
      }
    } catch (error) {
      closeAll(pieces);
      this.sendFileError(head, error);
      return;
    }
    await (body === undefined ? this.#sendPieces(head, pieces) : this.sendFile(head, body));
  }

  /** Answers a GET or HEAD with a file, or with what its conditions and range make of that. */
  async sendFile(head: ReplyHead, { stats, content, key }: FileBody): Promise<void> {
    const transaction = this.#transaction;
    const { headers } = head;
    const size = content.length;
    addValidators(headers, stats);
    const coding = this.#mayCompress(head, size)
      ? await this.#codingOf(head, [content])
      : undefined;

    if (failsPrecondition(transaction, headers)) {
      closeAll([content]);
      this.#sendError(head, new HttpError(412, "The file is not the version that was asked for."));
      return;
    }
    const range = requestedRange(transaction, headers, size);
    if (range === undefined || isFresh(transaction, headers)) {
      // A download of compressed bytes could not be resumed, since ranges are of the plain ones.
      const isPlain = (coding ?? findHeader(headers, "content-encoding")) === undefined;
      if (isPlain) addIfAbsent(headers, "Accept-Ranges", "bytes");
      await this.#sendCoded(head, [content], coding, key);
    } else if (range === "unsatisfiable") {
      closeAll([content]);
      const error = new HttpError(416, `The range is not within the file's ${size} bytes.`);
      this.#sendError(head, error, ["Content-Range", `bytes */${size}`]);
    } else {
      addIfAbsent(headers, "Accept-Ranges", "bytes");
      const last = range.start + range.length - 1;
      headers.push("Content-Range", `bytes ${range.start}-${last}/${size}`);
      this.#deliver({ status: 206, statusMessage: undefined, headers }, [cut(content, range)]);
    }
  }

  /** Replaces the reply. The client is not told the path, which is the application's business. */
  sendFileError(head: ReplyHead, error: unknown): void {
    if (!isMissing(error)) this.#reporter.fault(explain(error, "Cannot send a file"));
    this.#sendError(head, statusFor(error));
  }

  /** A reply that cannot be sent costs its own request, not the thread. */
  crashed(error: unknown): void {
    this.#reporter.fault(explain(error, "Cannot send a reply"));
    this.#transaction.abort();
  }

  /** The transaction is over. */
  stop(): void {
    if (this.#sendsFile) this.#service.fileSends--;
    this.#sendsFile = false;
    this.#stopped = true;
    this.#writer?.stop();
    this.#compressing?.stop();
  }

  #isPlainRead({ status, headers }: ReplyHead): boolean {
    const { method } = this.#transaction;
    if (status !== 200 || (method !== "GET" && method !== "HEAD")) return false;
    return findHeader(headers, "content-range") === undefined;
  }

  #mayCompress({ status, headers }: ReplyHead, length: number): boolean {
    if (!this.#compress || !allowsBody(status) || status === 206) return false;
    const isHead = this.#transaction.method === "HEAD";
    const stated = isHead ? findHeader(headers, "content-length") : undefined;
    return Number(stated ?? length) >= MIN_COMPRESSED_BYTES;
  }

  async #codingOf(head: ReplyHead, pieces: readonly Piece[]): Promise<Coding | undefined> {
    try {
      return await chooseCoding(this.#transaction, head.headers);
    } catch (error) {
      closeAll(pieces);
      throw error;
    }
  }

  async #sendPieces(head: ReplyHead, pieces: readonly Piece[]): Promise<void> {
    const mayCompress = this.#mayCompress(head, lengthOf(pieces));
    const coding = mayCompress ? await this.#codingOf(head, pieces) : undefined;
    await this.#sendCoded(head, pieces, coding, undefined);
  }

  /** Sends a whole body: in `coding` if there is one and time allows, and otherwise as it is. */
  async #sendCoded(
    head: ReplyHead,
    pieces: readonly Piece[],
    coding: Coding | undefined,
    key: string | undefined,
  ): Promise<void> {
    const transaction = this.#transaction;
    const { status, headers } = head;
    const length = lengthOf(pieces);
    if (coding !== undefined) weakenTag(headers);

    if (
      coding === undefined ||
      this.#stopped ||
      (status === 200 && isFresh(transaction, headers))
    ) {
      this.#deliver(head, pieces);
    } else if (transaction.method === "HEAD") {
      // Only compressing would tell the length, and a HEAD's reply may go without.
      closeAll(pieces);
      takeHeader(headers, "content-length");
      headers.push("Content-Encoding", coding);
      transaction.send(head, undefined);
    } else if (length <= MAX_WHOLE_BYTES) {
      await this.#sendCompressedWhole(head, pieces, coding, key);
    } else if (CompressingSink.isAvailable) {
      headers.push("Content-Encoding", coding);
      const onError = (error: unknown): void => this.crashed(error);
      this.#compressing = new CompressingSink(transaction.begin(head), coding, length, onError);
      this.#stream(this.#compressing, pieces);
    } else {
      this.#deliver(head, pieces);
    }
  }

  async #sendCompressedWhole(
    head: ReplyHead,
    pieces: readonly Piece[],
    coding: Coding,
    key: string | undefined,
  ): Promise<void> {
    let compressed: Buffer | undefined;
    try {
      compressed = await compressWhole(coding, pieces, key, () => !this.#stopped);
    } catch (error) {
      closeAll(pieces);
      throw error;
    }
    if (compressed !== undefined) {
      closeAll(pieces);
      head.headers.push("Content-Encoding", coding);
    }
    this.#deliver(head, compressed === undefined ? pieces : [compressed]);
  }

  #deliver(head: ReplyHead, pieces: readonly Piece[]): void {
    const transaction = this.#transaction;
    const length = lengthOf(pieces);
    if (this.#stopped || !this.#settle(head, length)) {
      closeAll(pieces);
    } else if (length <= SLICE_BYTES && pieces.every((piece) => Buffer.isBuffer(piece))) {
      transaction.send(head, pieces.length === 1 ? pieces[0] : Buffer.concat(pieces));
    } else if (this.#mayStream(head, pieces)) {
      this.#stream(transaction.begin(head), pieces);
    }
  }

  /** A file that is being sent holds a descriptor and a buffer for as long as its reader likes. */
  #mayStream(head: ReplyHead, pieces: readonly Piece[]): boolean {
    const service = this.#service;
    const { maxFileSends } = service.settings;
    this.#sendsFile = pieces.some((piece) => "file" in piece);
    if (!this.#sendsFile || ++service.fileSends <= maxFileSends) return true;
    const error = unavailable(
      "LW_BACKLOG_FULL",
      `maxFileSends (${maxFileSends}) downloads are under way.`,
    );
    closeAll(pieces);
    service.refused(error, this.#transaction.peer);
    this.#sendError(head, error);
    return false;
  }

  #stream(sink: ReplySink, pieces: readonly Piece[]): void {
    const writer = new StreamWriter(sink, (error) => {
      this.#reporter.fault(error);
      this.#transaction.abort();
    });
    this.#writer = writer;
    // Sending the head can be what ends the transaction.
    if (this.#stopped) this.stop();
    for (const piece of pieces) {
      if (Buffer.isBuffer(piece)) writer.write(piece);
      else writer.writeSpan(piece);
    }
    writer.afterward(() => sink.end());
  }

  /** Completes the head. If no body is to follow, sends it too and gives false. */
  #settle(head: ReplyHead, length: number): boolean {
    const transaction = this.#transaction;
    if (head.status === 200 && isFresh(transaction, head.headers)) {
      head.status = 304;
      head.statusMessage = undefined;
      // A cache would relabel the copy that it has, which may be in another coding.
      takeHeader(head.headers, "content-encoding");
    }
    // An onHead hook may state the length of a body that it does not write.
    const isHead = transaction.method === "HEAD";
    const stated = isHead ? takeHeader(head.headers, "content-length") : undefined;
    if (allowsBody(head.status)) head.headers.push("Content-Length", stated ?? String(length));
    if (allowsBody(head.status) && !isHead) return true;
    transaction.send(head, undefined);
    return false;
  }

  #sendError(replaced: ReplyHead, { status, message }: HttpError, extra: string[] = []): void {
    const headers = [...headersNamed(replaced.headers, KEPT_IN_ERRORS), ...extra];
    headers.push("Content-Type", PLAIN_TEXT);
    if (status === 503) headers.push("Retry-After", "1");
    this.#deliver({ status, statusMessage: undefined, headers }, [Buffer.from(`${message}\n`)]);
  }
}

async function openWhole(path: string): Promise<Piece> {
  const file = await openFile(path);
  return { file, start: 0, length: file.stats.size };
}

function statusFor(fileError: unknown): HttpError {
  const code = codeOf(fileError);
  if (isMissing(fileError)) return new HttpError(404, "Not Found");
  if (code === "EACCES" || code === "EPERM") return new HttpError(403, "Forbidden");
  return busyReply(fileError) ?? new HttpError(500, "Internal Server Error");
}
