import type { Request } from "../../index.js";

/** Fresh memory is slow to touch, so this much takes about as long as a login. */
const BYTES_PER_TICK = 512 * 1024;

/**
 * Gives `then` a copy of `body` that a thread can take over. A large one is made a piece at a time,
 * in later ticks. The request's own bytes cannot go: a filter may have kept them.
 */
export function copyBody(
  request: Request,
  body: Buffer,
  then: (copy: Uint8Array<ArrayBuffer>) => void,
): void {
  // Not filled with zeros first, which would touch all of it at once.
  const copy = new Uint8Array(Buffer.allocUnsafeSlow(body.length).buffer);
  const copyFrom = (start: number): void => {
    const end = start + BYTES_PER_TICK;
    copy.set(body.subarray(start, end), start);
    if (end >= body.length) then(copy);
    else request.suspend({ bounded: true })(() => copyFrom(end));
  };
  copyFrom(0);
}
