import { isAnyArrayBuffer, isUint8Array } from "node:util/types";
import { invalidArgument } from "./errors.js";

/** What can be written: text, which is sent as UTF-8, or bytes in any of their forms. */
export type Data = string | ArrayBufferView | ArrayBufferLike;

export const KiB = 1024;
export const MiB = 1024 * KiB;

/** Where a test environment has replaced `Uint8Array`, a `Buffer` is no instance of it. */
export function isBytes(value: unknown): value is Uint8Array {
  return value instanceof Uint8Array || (ArrayBuffer.isView(value) && isUint8Array(value));
}

/** Narrows `data` to two forms without copying it. */
export function textOrBytes(what: string, data: Data): string | Uint8Array {
  if (typeof data === "string" || isBytes(data)) return data;
  if (ArrayBuffer.isView(data))
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  if (isAnyArrayBuffer(data)) return new Uint8Array(data);
  throw invalidArgument(what, "a string or bytes", data);
}
