import type { Request } from "../../index.js";

/** Each part of a form is an event on the application's thread, and this is room for about 80. */
const MAX_BYTES = 4096;

/** For a module that has no use for a multipart form, and so should not sit through a long one. */
export function limitUnusedUpload(request: Request): void {
  request.limitBody(MAX_BYTES);
}
