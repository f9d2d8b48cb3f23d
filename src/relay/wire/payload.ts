import { textOf, utf8 } from "./bytes.js";
import { MAX_BLAST_BYTES } from "./framing.js";

export const Variant = { text: 0, number: 1, binary: 2 } as const;

/** The part of a data message that belongs to the application. */
export interface Payload {
  readonly subchannel: number;
  readonly variant: number;
  readonly data: Uint8Array;
}

/**
 * What can be sent: text, a 32-bit integer, bytes, or a received message's data with its variant.
 */
export type RelayData =
  string | number | Uint8Array | { readonly variant: number; readonly data: Uint8Array };

/** A message that was sent or blasted. */
export class RelayMessage {
  /** From 0 to 255. Its meaning is the application's. */
  readonly subchannel: number;
  /**
   * 0 for text, 1 for a number, 2 for binary. 3 to 7 have no meaning, and are relayed as they are.
   */
  readonly variant: number;
  /** The raw bytes, whatever the variant. You may keep them after the hook returns. */
  readonly data: Uint8Array;
  /** Whether it was blasted. Over a WebSocket, which has no UDP, the sender marks it so. */
  readonly blasted: boolean;

  /** @internal */
  constructor({ subchannel, variant, data }: Payload, blasted: boolean) {
    this.subchannel = subchannel;
    this.variant = variant;
    this.data = data;
    this.blasted = blasted;
  }

  /** A string, a number or the bytes, by the variant. */
  get value(): string | number | Uint8Array {
    const { variant, data } = this;
    if (variant === Variant.text) return textOf(data);
    if (variant !== Variant.number || data.length !== 4) return data;
    return new DataView(data.buffer, data.byteOffset).getInt32(0, true);
  }
}

/** Makes a plain `Error` with a code, because browsers have no `LacewingError`. */
export function relayError(code: string, message: string): Error {
  return Object.assign(new Error(message), { code });
}

export function isWellFormed({ variant, data }: Payload): boolean {
  return variant !== Variant.number || data.length === 4;
}

export function toPayload(subchannel: number, value: RelayData, blasted: boolean): Payload {
  const wrong = (message: string): Error => relayError("LW_INVALID_ARGUMENT", message);
  if (subchannel !== (subchannel & 0xff))
    throw wrong("A subchannel must be a whole number from 0 to 255.");
  let payload: Payload;
  if (typeof value === "string") {
    payload = { subchannel, variant: Variant.text, data: utf8(value) };
  } else if (typeof value === "number") {
    if (value !== (value | 0))
      throw wrong("A number must fit 32 bits with a sign. Send others as text or bytes.");
    const data = Uint8Array.of(value, value >> 8, value >> 16, value >> 24);
    payload = { subchannel, variant: Variant.number, data };
  } else if (isBytes(value)) {
    payload = { subchannel, variant: Variant.binary, data: value };
  } else {
    const { variant = -1, data } = Object(value) as Partial<Payload>;
    if (
      !isBytes(data) ||
      variant !== (variant & 7) ||
      !isWellFormed({ subchannel, variant, data })
    ) {
      throw wrong("What is sent must be a string, a number, a Uint8Array or a received message.");
    }
    payload = { subchannel, variant, data };
  }
  if (blasted && payload.data.length > MAX_BLAST_BYTES) {
    throw relayError(
      "LW_MESSAGE_TOO_LARGE",
      `A blast carries ${MAX_BLAST_BYTES} bytes at most. Use send().`,
    );
  }
  return payload;
}

/** Avoids `instanceof`: a test environment or another frame has its own `Uint8Array` class. */
function isBytes(value: unknown): value is Uint8Array {
  return Object.prototype.toString.call(value) === "[object Uint8Array]";
}
