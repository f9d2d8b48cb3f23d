import { types } from "node:util";
import { invalidArgument } from "../util/errors.js";

/** Returns the buffers to transfer, without duplicates. Shared buffers need no transfer. */
export function readTransfer(buffers: unknown): ArrayBuffer[] {
  if (!Array.isArray(buffers)) throw invalidArgument("The option transfer", "an array", buffers);
  const toMove = new Set<ArrayBuffer>();
  for (const buffer of buffers as unknown[]) {
    if (types.isArrayBuffer(buffer)) {
      toMove.add(buffer);
    } else if (!types.isSharedArrayBuffer(buffer)) {
      throw invalidArgument("What is transferred", "an ArrayBuffer, as in bytes.buffer", buffer);
    }
  }
  return [...toMove];
}
