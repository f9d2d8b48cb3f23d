import type { Request } from "../../index.js";

/** Each part of a form costs an event on the application's thread. This allows about 80 parts. */
const MAX_BYTES = 4096;

/** The `admitUpload` of modules that ignore multipart forms: refuses all but a small form. */
export function limitUnusedUpload(request: Request): void {
  request.limitBody(MAX_BYTES);
}
