import { isUtf8 } from "node:buffer";
import type { VirtualLoop } from "../../pump/backend.js";
import { BINARY } from "../../shared/http/mime.js";
import { KiB } from "../../util/bytes.js";
import { invalidArgument } from "../../util/errors.js";
import type { Request } from "../request/request.js";
import { sendBodyOrGiveUp } from "./blocked-loop.js";
import {
  BYTES_PER_ITERATION,
  cancel,
  readStart,
  sharedLoopIteration,
  weightOf,
  type BodyStart,
  type Chunk,
} from "./response-body.js";
import { copyHeaders } from "./response-headers.js";

/** Above this, decoding a chunk costs more than the command that it saves. */
const MOST_TEXT_BYTES = 4 * KiB;

/**
 * Answers with `response`, and finishes. Returns a promise if the body has yet to be read, as it
 * does unless the caller has it as `wholeBody`.
 */
export function sendResponse<Tag>(
  request: Request<Tag>,
  response: Response,
  wholeBody?: Chunk,
): Promise<void> | undefined {
  const { body, status, statusText } = response;
  if (request.finished) {
    if (body !== null && wholeBody === undefined)
      discardBody(response, body, request.lifecycle.virtualLoop);
    return undefined;
  }
  if (status === 0) throw invalidArgument("A Response", "one with a status", "Response.error()");
  request.status(status, statusText || undefined);
  copyHeaders(request, response);
  if (wholeBody !== undefined) request.lifecycle.reply.write(wholeBody, BINARY);
  else if (body !== null)
    return sendBodyOrGiveUp(request, status, () => sendBody(request, response, body));
  request.finish();
  return undefined;
}

/** Cancels a stream, but leaves a whole body fit for another request. */
function discardBody(
  response: Response,
  body: ReadableStream,
  loop: VirtualLoop | undefined,
): void {
  readStart(response, body, loop).then(
    ({ rest }) => rest && cancel(rest.reader),
    () => "Nobody wants this body.",
  );
}

/** A body that is at hand goes as an ordinary reply. Any other is streamed. */
async function sendBody<Tag>(
  request: Request<Tag>,
  response: Response,
  body: ReadableStream,
): Promise<void> {
  const { chunks, rest } = await readStart(response, body, request.lifecycle.virtualLoop);
  const { reply } = request.lifecycle;
  if (rest !== undefined) request.defer(() => cancel(rest.reader));
  if (request.finished) return;
  if (rest === undefined && !belies(reply.statedLength, chunks)) {
    for (const chunk of chunks) reply.write(asTextIfSmall(chunk), BINARY);
  } else {
    for (const chunk of chunks) request.write(chunk);
    request.startStream();
    if (rest !== undefined) {
      chunks.length = 0;
      await pipe(rest, request);
    }
  }
  request.finish();
}

/**
 * Whether a large body differs from its stated length, as a download that broke off does. It is then
 * streamed, and so cut. A small one is more likely the work of a middleware that kept an old header.
 */
function belies(statedLength: string | undefined, chunks: readonly Chunk[]): boolean {
  if (statedLength === undefined) return false;
  const length = chunks.reduce((sum, chunk) => sum + Buffer.byteLength(chunk), 0);
  return length > BYTES_PER_ITERATION && length !== Number(statedLength);
}

/** Text crosses to the I/O thread in the command that ends the reply. Bytes need one more. */
function asTextIfSmall(chunk: Chunk): Chunk {
  if (typeof chunk === "string" || chunk.length > MOST_TEXT_BYTES || !isUtf8(chunk)) return chunk;
  return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length).toString();
}

async function pipe<Tag>(
  rest: NonNullable<BodyStart["rest"]>,
  request: Request<Tag>,
): Promise<void> {
  const { lifecycle } = request;
  let wake: (() => void) | undefined;
  lifecycle.ifDrained(() => wake?.());
  request.defer(() => wake?.());
  for (let { next } = rest, bytes = 0; ; next = rest.reader.read()) {
    const { done, value } = await next;
    if (done || !lifecycle.isOpen) return;
    const hasRoom = request.write(value);
    // A write can drop a slow client, and no drain follows that.
    if (request.finished) return;
    bytes += weightOf(value);
    if (hasRoom && bytes < BYTES_PER_ITERATION) continue;
    bytes = 0;
    await (hasRoom
      ? sharedLoopIteration(request.lifecycle.virtualLoop)
      : new Promise<void>((resolve) => (wake = resolve)));
  }
}
