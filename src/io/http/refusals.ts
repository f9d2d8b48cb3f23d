import { HttpError } from "../../util/errors.js";

// What both engines answer by themselves.

export function headTooLarge(maxHeadBytes: number): HttpError {
  const message = `The request's address and headers, cookies included, exceed maxHeadBytes (${maxHeadBytes}).`;
  return new HttpError(431, message, { code: "LW_HEAD_TOO_LARGE" });
}

export function headStalled(headTimeoutMs: number): HttpError {
  const message = `The request's head took longer than headTimeoutMs (${headTimeoutMs} ms).`;
  return new HttpError(408, message, { code: "LW_TIMEOUT" });
}

export function bodyStalled(idleTimeoutMs: number): HttpError {
  const message = `The request's body stalled for idleTimeoutMs (${idleTimeoutMs} ms).`;
  return new HttpError(408, message, { code: "LW_TIMEOUT" });
}

export function noProxy(): HttpError {
  return new HttpError(501, "CONNECT is not supported: this server is no proxy.");
}

export function lengthRequired(): HttpError {
  const message = "An HTTP/1.0 request with a body must have a Content-Length.";
  return new HttpError(411, message, { code: "LW_BAD_REQUEST" });
}
