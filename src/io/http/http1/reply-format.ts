// A reply as it goes on the wire. Its head has passed reply-checks.ts.
import { STATUS_CODES } from "node:http";
import { KiB } from "../../../util/bytes.js";
import type { HttpError } from "../../../util/errors.js";
import type { Wire } from "../../sockets/socket-sink.js";
import { system } from "../../thread/system.js";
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
  const second = Math.floor(system.wallClock() / 1000);
  if (second !== dateSecond) {
    dateSecond = second;
    dateLine = `Date: ${new Date(second * 1000).toUTCString()}\r\n`;
  }
  return dateLine;
}

/**
 * `framing` holds the engine's own header lines. If they include `Connection`, that overrules a
 * `close` or `keep-alive` among the reply's headers.
 */
export function formatHead({ status, statusMessage, headers }: ReplyHead, framing: string): string {
  let text = `HTTP/1.1 ${status} ${statusMessage ?? STATUS_CODES[status] ?? "unknown"}\r\n`;
  let hasDate = false;
  for (let at = 0; at < headers.length; at += 2) {
    const name = headers[at] ?? "";
    const value = headers[at + 1] ?? "";
    if (isNamed(name, "Date", "date")) hasDate = true;
    const isOverruled =
      isNamed(name, "Connection", "connection") &&
      framing.includes("Connection") &&
      /close|keep-alive/i.test(value);
    if (!isOverruled) text += `${name}: ${value}\r\n`;
  }
  return `${text}${hasDate ? "" : currentDateLine()}${framing}\r\n`;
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
export function formatError(error: HttpError, extraHeaders?: readonly string[]): Buffer {
  const [head, body] = errorReply(error, extraHeaders);
  return Buffer.concat([Buffer.from(formatHead(head, CLOSE), "latin1"), Buffer.from(body)]);
}
