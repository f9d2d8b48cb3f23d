import fresh from "fresh";
import type { ReplyExtras } from "../../bridge/protocol/web.js";
import { codeOf, explain, HttpError } from "../../util/errors.js";
import { closeFile, openFile, type OpenFile } from "../open-file.js";
import type { Reporter } from "../reporter.js";
import { SLICE_BYTES, StreamWriter, type FileSpan } from "../stream-writer.js";
import {
  findHeader,
  sendError,
  takeHeader,
  unavailable,
  type ReplyHead,
  type Transaction,
} from "./transaction.js";
import type { WebService } from "./web-service.js";

export type BodyPart = string | Buffer | { readonly path: string };

const NOT_FOUND_CODES = ["ENOENT", "ENOTDIR", "EISDIR", "ENAMETOOLONG", "ELOOP", "ENXIO", "EINVAL"];

export function replyHead(
  status: number,
  contentType: string | undefined,
  extras: ReplyExtras | undefined,
): ReplyHead {
  const headers = extras?.headers ?? [];
  if (contentType !== undefined && allowsBody(status)) headers.push("Content-Type", contentType);
  return { status, statusMessage: extras?.statusMessage, headers };
}

export function allowsBody(status: number): boolean {
  return status !== 204 && status !== 304;
}

/** Sends a finished reply: works out its length, and streams what is too large to send at once. */
export class ReplySender {
  readonly #transaction: Transaction;
  readonly #reporter: Reporter;
  #writer: StreamWriter | undefined;
  #stopped = false;

  constructor(transaction: Transaction, { reporter }: WebService) {
    this.#transaction = transaction;
    this.#reporter = reporter;
  }

  sendText(head: ReplyHead, text: string): void {
    if (text.length > SLICE_BYTES) this.#deliver(head, [Buffer.from(text)]);
    else if (this.#settle(head, Buffer.byteLength(text))) this.#transaction.send(head, text);
  }

  async sendParts(head: ReplyHead, parts: readonly BodyPart[]): Promise<void> {
    const pieces: (Buffer | FileSpan)[] = [];
    try {
      for (const part of parts) {
        if (typeof part === "string") pieces.push(Buffer.from(part));
        else pieces.push("path" in part ? whole(await openFile(part.path)) : part);
      }
    } catch (error) {
      closeAll(pieces);
      sendError(this.#transaction, this.#fileError(error));
      return;
    }
    this.#deliver(head, pieces);
  }

  /** The transaction is over. */
  stop(): void {
    this.#stopped = true;
    this.#writer?.stop();
  }

  #deliver(head: ReplyHead, pieces: readonly (Buffer | FileSpan)[]): void {
    const transaction = this.#transaction;
    const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
    if (this.#stopped || !this.#settle(head, length)) {
      closeAll(pieces);
    } else if (length <= SLICE_BYTES && pieces.every((piece) => Buffer.isBuffer(piece))) {
      transaction.send(head, pieces.length === 1 ? pieces[0] : Buffer.concat(pieces));
    } else {
      const sink = transaction.begin(head);
      const writer = new StreamWriter(sink, (error) => {
        this.#reporter.fault(error);
        transaction.abort();
      });
      this.#writer = writer;
      for (const piece of pieces) {
        if (Buffer.isBuffer(piece)) writer.write(piece);
        else writer.writeSpan(piece);
      }
      writer.afterward(() => sink.end());
    }
  }

  /** Completes the head. If no body is to follow, sends it too and gives false. */
  #settle(head: ReplyHead, length: number): boolean {
    const transaction = this.#transaction;
    if (head.status === 200 && isFresh(transaction, head.headers)) {
      head.status = 304;
      head.statusMessage = undefined;
    }
    // An onHead hook may state the length of a body that it does not write.
    const isHead = transaction.method === "HEAD";
    const stated = isHead ? takeHeader(head.headers, "content-length") : undefined;
    // It goes last, because Node garbles a Content-Disposition that comes after it.
    if (allowsBody(head.status)) head.headers.push("Content-Length", stated ?? String(length));
    if (allowsBody(head.status) && !isHead) return true;
    transaction.send(head, undefined);
    return false;
  }

  /** The client is not told the path, which is the application's business. */
  #fileError(error: unknown): HttpError {
    const code = codeOf(error) ?? "";
    if (NOT_FOUND_CODES.includes(code)) return new HttpError(404, "Not Found");
    this.#reporter.fault(explain(error, "Cannot send a file"));
    if (code === "EACCES" || code === "EPERM") return new HttpError(403, "Forbidden");
    if (code === "EMFILE" || code === "ENFILE") return unavailable(code, "The server is busy.");
    return new HttpError(500, "Internal Server Error");
  }
}

function whole(file: OpenFile): FileSpan {
  return { file, start: 0, length: file.stats.size };
}

function closeAll(pieces: readonly (Buffer | FileSpan)[]): void {
  for (const piece of pieces) if ("file" in piece) closeFile(piece.file);
}

/** Whether the copy that the client says it has is the one that this reply would send. */
function isFresh(transaction: Transaction, headers: readonly string[]): boolean {
  const since = transaction.header("if-modified-since");
  const noneMatch = transaction.header("if-none-match");
  if (since === undefined && noneMatch === undefined) return false;
  if (transaction.method !== "GET" && transaction.method !== "HEAD") return false;
  // Cache-Control is left out: it speaks to caches, and fetch() adds it to every such request.
  return fresh(
    { "if-modified-since": since, "if-none-match": noneMatch },
    { etag: findHeader(headers, "etag"), "last-modified": findHeader(headers, "last-modified") },
  );
}
