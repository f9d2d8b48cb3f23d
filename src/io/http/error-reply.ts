import { errorBody, plainErrorBody } from "../../util/error-body.js";
import type { HttpError } from "../../util/errors.js";
import type { ReplyHead, Transaction } from "./transaction.js";

/** The one form of every error that the I/O thread answers. */
export function errorReply(
  error: HttpError,
  extraHeaders: readonly string[] = [],
  { contentType, text, varies } = plainErrorBody(error),
): [head: ReplyHead, body: string] {
  const { status } = error;
  const headers = [...extraHeaders, "Content-Type", contentType];
  if (varies) headers.push("Vary", "Accept");
  if (status === 503) headers.push("Retry-After", "1");
  headers.push("Content-Length", String(Buffer.byteLength(text)));
  return [{ status, statusMessage: undefined, headers }, text];
}

export function sendError(
  transaction: Pick<Transaction, "send" | "header" | "problemDetails">,
  error: HttpError,
  extraHeaders?: readonly string[],
): void {
  const body = errorBody(error, transaction.problemDetails, transaction);
  transaction.send(...errorReply(error, extraHeaders, body));
}
