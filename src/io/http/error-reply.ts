import type { HttpError } from "../../util/errors.js";
import { PLAIN_TEXT } from "../../util/mime.js";
import type { ReplyHead, Transaction } from "./transaction.js";

/** The one form of every error that the I/O thread answers: its message, as plain text. */
export function errorReply(
  { status, message }: HttpError,
  extraHeaders: readonly string[] = [],
): [head: ReplyHead, body: string] {
  const body = `${message}\n`;
  const headers = [...extraHeaders, "Content-Type", PLAIN_TEXT];
  if (status === 503) headers.push("Retry-After", "1");
  headers.push("Content-Length", String(Buffer.byteLength(body)));
  return [{ status, statusMessage: undefined, headers }, body];
}

export function sendError(
  transaction: Pick<Transaction, "send">,
  error: HttpError,
  extraHeaders?: readonly string[],
): void {
  transaction.send(...errorReply(error, extraHeaders));
}
