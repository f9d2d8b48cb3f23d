// Copies a request's body for another thread. The original cannot be transferred, because a hook
// may still read it.
import type { Request } from "../index.js";

/** Fresh memory is slow to touch, so copying this much takes about as long as a login. */
const BYTES_PER_TICK = 512 * 1024;

/** Has the I/O thread make the copy of a large body that `copyBody` will need. */
export function askForBodyCopy(request: Request): void {
  request.wantBodyCopy(BYTES_PER_TICK);
}

/**
 * Calls `then` with a transferable copy of the body. Uses the I/O thread's copy if there is one.
 * Otherwise a large body is copied in pieces, over several ticks.
 */
export function copyBody(request: Request, then: (copy: Uint8Array<ArrayBuffer>) => void): void {
  // In this order, as reading `body` drops the copy.
  const { bodyCopy, body } = request;
  if (bodyCopy !== undefined) {
    then(new Uint8Array(bodyCopy));
    return;
  }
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
