// Values that are more than plain data, as a recording holds them: in V8's serialization format,
// which every later Node reads.
import { isNativeError } from "node:util/types";
import { deserialize, Deserializer, serialize, Serializer } from "node:v8";
import { MessagePort } from "node:worker_threads";
import { HttpError, LacewingError } from "../../util/errors.js";

/** How a call of `capture`'s work ended. A pending promise has only its number. */
export type StoredOutcome =
  | { readonly value: Buffer }
  | { readonly thrown: Buffer; readonly fields: Buffer; readonly errorClass: string }
  | { readonly promise: number };

export function storeValue(value: unknown): StoredOutcome {
  return { value: serialize(value) };
}

/** Serializing an error would lose its `code` and its other fields. */
export function storeThrown(thrown: unknown): StoredOutcome {
  const entries = isNativeError(thrown) ? [["name", thrown.name], ...Object.entries(thrown)] : [];
  const fields = serialize(Object.fromEntries(entries.filter(([, field]) => canStore(field))));
  const isOurs = thrown instanceof LacewingError;
  const errorClass = thrown instanceof HttpError ? "HttpError" : isOurs ? "LacewingError" : "";
  const isBare = isNativeError(thrown) && !canStore(thrown);
  return { thrown: serialize(isBare ? new Error(thrown.message) : thrown), fields, errorClass };
}

/** Returns the value, or throws what was thrown. */
export function restoreOutcome(outcome: Exclude<StoredOutcome, { promise: number }>): unknown {
  if ("value" in outcome) return deserialize(outcome.value);
  const thrown: unknown = deserialize(outcome.thrown);
  if (!isNativeError(thrown)) throw thrown;
  const errorClass = { HttpError, LacewingError }[outcome.errorClass];
  if (errorClass !== undefined) Object.setPrototypeOf(thrown, errorClass.prototype);
  throw Object.assign(thrown, deserialize(outcome.fields) as object);
}

/** A port inside a message becomes `undefined`. A replay tells ports apart by their order alone. */
export function storeMessage(message: unknown): Buffer {
  const isRecord = typeof message === "object" && message !== null && "kind" in message;
  const entries = isRecord ? Object.entries(message as object) : [];
  const portless = entries.filter(([, field]) => !(field instanceof MessagePort));
  // Not `serialize`, whose typed arrays come back as views of one larger buffer.
  const serializer = new Serializer();
  serializer.writeHeader();
  serializer.writeValue(portless.length < entries.length ? Object.fromEntries(portless) : message);
  return serializer.releaseBuffer();
}

export function restoreMessage(stored: Buffer): unknown {
  const deserializer = new Deserializer(stored);
  deserializer.readHeader();
  return deserializer.readValue();
}

function canStore(value: unknown): boolean {
  try {
    serialize(value);
    return true;
  } catch {
    return false;
  }
}
