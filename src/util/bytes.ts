import { isAnyArrayBuffer } from "node:util/types";
import { invalidArgument } from "./errors.js";

/** What can be written: text, which is sent as UTF-8, or bytes in any of their forms. */
export type Data = string | ArrayBufferView | ArrayBufferLike;

export const KiB = 1024;
export const MiB = 1024 * KiB;

/** Narrows `data` to two forms without copying it. */
export function textOrBytes(what: string, data: Data): string | Uint8Array {
  if (typeof data === "string" || data instanceof Uint8Array) return data;
  if (ArrayBuffer.isView(data))
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  if (isAnyArrayBuffer(data)) return new Uint8Array(data);
  throw invalidArgument(what, "a string or bytes", data);
}
