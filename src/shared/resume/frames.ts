// The bytes of the subprotocol that docs/reference/resume-protocol.md describes. Pages use this
// folder too, so nothing in it may need Node.

export const RESUME_PROTOCOL = "lacewing.resume.v1";
/** A returning client offers this and its secret as one more subprotocol. */
export const SECRET_PREFIX = "lacewing.secret.";

/** A frame's first byte. */
export const Kind = { text: 1, binary: 2, piece: 3, ack: 4, ask: 5, close: 6, welcome: 7 } as const;
export type Kind = (typeof Kind)[keyof typeof Kind];

/**
 * A longer message goes in pieces. A page sees only whole WebSocket messages, and so would take one
 * that is long under way for silence.
 */
export const PIECE_BYTES = 8192;
export const MAX_FRAME_BYTES = 1 + PIECE_BYTES;

export const PROTOCOL_ERROR = 1002;
/** The code with which a server closes the connection of a client that cannot resume. */
export const REFUSED = 1008;
export const TOO_LARGE = 1009;

const COUNT_BYTES = 8;
const LONGEST_REASON_BYTES = 123;

/** What a server grants a client on each connection. */
export interface Terms {
  /** What the client must show when it next returns. */
  readonly secret: string;
  readonly resumeMs: number;
  readonly dropTimeoutMs: number;
  /** The application's own subprotocol, or `""`. */
  readonly protocol: string;
}

/** The peer has broken the protocol, or a limit. */
export class Violation extends Error {
  readonly closeCode: number;

  constructor(message: string, closeCode = PROTOCOL_ERROR) {
    super(message);
    this.closeCode = closeCode;
  }
}

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

export function encodeText(text: string): Uint8Array {
  return encoder.encode(text);
}

export function decodeText(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

export function joinFrame(kind: Kind, body: Uint8Array): Uint8Array<ArrayBuffer> {
  return concat([Uint8Array.of(kind), body]);
}

export function concat(parts: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** Each of ACK, ASK, CLOSE and WELCOME begins with how many messages its sender has received. */
export function encodeCount(count: number): Uint8Array {
  const bytes = new Uint8Array(COUNT_BYTES);
  viewOf(bytes).setBigUint64(0, BigInt(count));
  return bytes;
}

export function decodeCount(body: Uint8Array): number {
  if (body.length < COUNT_BYTES) throw new Violation("a frame is too short for its count");
  return Number(viewOf(body).getBigUint64(0));
}

export function checkBareCount(body: Uint8Array): void {
  if (body.length > COUNT_BYTES) throw new Violation("an ACK or ASK holds more than a count");
}

export function encodeClose(count: number, code: number, reason: string): Uint8Array {
  return concat([encodeCount(count), Uint8Array.of(code >> 8, code), encodeText(reason)]);
}

export function decodeClose(body: Uint8Array): [code: number, reason: string] {
  const reason = body.subarray(COUNT_BYTES + 2);
  const code = body.length < COUNT_BYTES + 2 ? 0 : viewOf(body).getUint16(COUNT_BYTES);
  if (isCloseCode(code) && reason.length <= LONGEST_REASON_BYTES) return [code, decodeText(reason)];
  throw new Violation("a CLOSE has a wrong code or reason");
}

/** Whether RFC 6455 lets an end send this code. */
export function isCloseCode(code: number): boolean {
  const isStandard = code >= 1000 && code <= 1014 && (code < 1004 || code > 1006);
  return Number.isInteger(code) && (isStandard || (code >= 3000 && code <= 4999));
}

export function encodeWelcome(count: number, terms: Terms): Uint8Array {
  return concat([encodeCount(count), encodeText(JSON.stringify(terms))]);
}

export function decodeWelcome(body: Uint8Array): Terms {
  const { secret, resumeMs, dropTimeoutMs, protocol } = parseObject(body.subarray(COUNT_BYTES));
  const hasNames =
    typeof secret === "string" && /^[\w-]+$/.test(secret) && typeof protocol === "string";
  const hasTimes = typeof resumeMs === "number" && typeof dropTimeoutMs === "number";
  if (hasNames && hasTimes && resumeMs >= 0 && dropTimeoutMs > 0)
    return { secret, resumeMs, dropTimeoutMs, protocol };
  throw new Violation("a WELCOME lacks one of its fields");
}

function parseObject(bytes: Uint8Array): Record<string, unknown> {
  try {
    return Object(JSON.parse(decodeText(bytes))) as Record<string, unknown>;
  } catch {
    throw new Violation("a WELCOME holds no JSON");
  }
}

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
