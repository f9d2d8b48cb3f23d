// A reply as it goes on the wire. Its head has passed reply-checks.ts.
import { STATUS_CODES } from "node:http";
import { KiB } from "../../../util/bytes.js";
import type { HttpError } from "../../../util/errors.js";
import type { Wire } from "../../sockets/socket-sink.js";
import { errorReply } from "../error-reply.js";
import { isNamed } from "../reply-checks.js";
import type { ReplyHead } from "../transaction.js";

export const CONTINUE = "HTTP/1.1 100 Continue\r\n\r\n";
export const LAST_CHUNK = "0\r\n\r\n";
export const CHUNKED = "Transfer-Encoding: chunked\r\n";
export const CLOSE = "Connection: close\r\n";
export const KEEP_ALIVE = "Connection: keep-alive\r\n";

/** Up to here, copying a body behind its head is cheaper than writing two parts. */
const LARGEST_COPIED = 16 * KiB;

let dateLine = "";
let dateSecond = 0;

function currentDateLine(): string {
  const second = Math.floor(Date.now() / 1000);
  if (second !== dateSecond) {
    dateSecond = second;
    dateLine = `Date: ${new Date(second * 1000).toUTCString()}\r\n`;
  }
  return dateLine;
}

/** A head's text on either side of its length, and what that was made from. */
interface Template {
  readonly head: ReplyHead;
  readonly framing: string;
  readonly date: string;
  readonly start: string;
  readonly end: string;
}

/** Most replies have the head of the one before, but for their length. */
let last: Template | undefined;

/** `framing` is the engine's own lines, whose word on the connection's end overrules a header's. */
export function formatHead(head: ReplyHead, framing: string): string {
  const date = currentDateLine();
  if (last?.framing !== framing || last.date !== date || !isAlike(head, last.head)) {
    last = templateFor(head, framing, date);
  }
  return last.start + (lengthAtEnd(head.headers) ?? "") + last.end;
}

function lengthAtEnd(headers: readonly string[]): string | undefined {
  const { length } = headers;
  return length > 0 && headers[length - 2] === "Content-Length" ? headers[length - 1] : undefined;
}

function isAlike({ status, statusMessage, headers }: ReplyHead, other: ReplyHead): boolean {
  if (status !== other.status || statusMessage !== other.statusMessage) return false;
  if (headers.length !== other.headers.length) return false;
  const compared = headers.length - (lengthAtEnd(headers) === undefined ? 0 : 1);
  for (let at = 0; at < compared; at++) if (headers[at] !== other.headers[at]) return false;
  return true;
}

/** `join` gives text in one piece. What `+` gives would be pieced together again at each write. */
function templateFor(head: ReplyHead, framing: string, date: string): Template {
  const { status, statusMessage, headers } = head;
  const endsWithLength = lengthAtEnd(headers) !== undefined;
  const start = [`HTTP/1.1 ${status} ${statusMessage ?? STATUS_CODES[status] ?? "unknown"}\r\n`];
  let hasDate = false;
  for (let at = 0; at < headers.length - (endsWithLength ? 2 : 0); at += 2) {
    const name = headers[at] ?? "";
    const value = headers[at + 1] ?? "";
    if (isNamed(name, "Date", "date")) hasDate = true;
    const isOverruled =
      isNamed(name, "Connection", "connection") &&
      framing.includes("Connection") &&
      /close|keep-alive/i.test(value);
    if (!isOverruled) start.push(name, ": ", value, "\r\n");
  }
  if (endsWithLength) start.push("Content-Length: ");
  return {
    head: { status, statusMessage, headers: [...headers] },
    framing,
    date,
    start: start.join(""),
    end: [endsWithLength ? "\r\n" : "", hasDate ? "" : date, framing, "\r\n"].join(""),
  };
}

/** A head and a body, which is UTF-8 if it is text. `bodyBytes` is its length in bytes. */
export function joinReply(head: string, body: string | Buffer, bodyBytes: number): Wire {
  const isText = typeof body === "string";
  if (isText && body.length === bodyBytes) return head + body;
  if (bodyBytes > LARGEST_COPIED) return [head, isText ? Buffer.from(body) : body];
  const bytes = Buffer.allocUnsafe(head.length + bodyBytes);
  bytes.write(head, "latin1");
  if (isText) bytes.write(body, head.length);
  else bytes.set(body, head.length);
  return bytes;
}

export function frameChunk(chunk: Buffer): Wire {
  const size = `${chunk.length.toString(16)}\r\n`;
  if (chunk.length > LARGEST_COPIED) return [size, chunk, "\r\n"];
  return `${size}${chunk.toString("latin1")}\r\n`;
}

/** A whole reply, for a socket that never became an HTTP connection. */
export function formatError(error: HttpError): Buffer {
  const [head, body] = errorReply(error);
  return Buffer.concat([Buffer.from(formatHead(head, CLOSE), "latin1"), Buffer.from(body)]);
}
