import { isAscii } from "node:buffer";
import { KiB } from "../../util/bytes.js";
import { charsetOf, guessJsonCharset } from "../../util/charset.js";
import type { Transaction } from "./transaction.js";

const LARGEST_AS_TEXT = 8 * KiB;

/** In the order of `HeadLine`. No part can hold a line break: the parser has seen to that. */
export function encodeHead({ method, target, peer, secure, rawHeaders }: Transaction): string {
  const scheme = secure ? "https" : "http";
  return `${method}\n${target}\n${peer.host}\n${peer.port}\n${scheme}\n${rawHeaders.join("\n")}`;
}

/** Decodes a small body here if it can only mean one text, which spares the application that. */
export function encodeBody(transaction: Transaction, body: Buffer): Buffer | string {
  if (body.length > LARGEST_AS_TEXT || guessJsonCharset(body) !== undefined) return body;
  const charset = charsetOf(transaction.header("content-type"))?.toLowerCase() ?? "utf-8";
  return charset === "utf-8" && isAscii(body) ? body.toString("latin1") : body;
}
