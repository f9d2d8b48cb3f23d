/**
 * A second copy of bytes that are sent in the same message. It arrives as an `ArrayBuffer`. The
 * backlog does not count it, so that it cannot cause other requests to be refused.
 */
export class ExtraCopy {
  readonly buffer: ArrayBuffer;

  constructor(bytes: Uint8Array) {
    this.buffer = transferableCopy(bytes);
  }
}

export function transferableCopy(bytes: Uint8Array): ArrayBuffer {
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  if (bytes.length > 0) copy.set(bytes);
  return copy.buffer;
}
