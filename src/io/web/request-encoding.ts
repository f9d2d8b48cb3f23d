// Encodes a request's head and body for the bridge.

import { isAscii } from "node:buffer";
import { charsetOf, guessJsonCharset } from "../../shared/http/charset.js";
import { KiB } from "../../util/bytes.js";
import type { Transaction } from "../http/transaction.js";

const LARGEST_AS_TEXT = 8 * KiB;

/** Adds the last line that `WebEvents.request` describes. */
export function encodeHead({ head, peer, secure, forwardedPrefix }: Transaction): string {
  let line = `${peer.host} ${peer.port}`;
  if (peer.certificate !== undefined) line += ` ${peer.certificate}`;
  if (forwardedPrefix !== "") line += ` ${forwardedPrefix}`;
  return head + line + (secure ? " https" : " http");
}

/** Decodes a small body here if it can only mean one text, which spares the application that. */
export function encodeBody(transaction: Transaction, body: Buffer): Buffer | string {
  if (body.length > LARGEST_AS_TEXT || guessJsonCharset(body) !== undefined) return body;
  const charset = charsetOf(transaction.header("content-type"))?.toLowerCase() ?? "utf-8";
  return charset === "utf-8" && isAscii(body) ? body.toString("latin1") : body;
}
