// What an error looks like to a client, whichever thread answers it.
import { STATUS_CODES } from "node:http";
import Negotiator from "negotiator";
import type { HttpError } from "../../util/errors.js";
import { PLAIN_TEXT } from "./mime.js";

const PROBLEM_JSON = "application/problem+json";

/** Text comes first, so that a client which takes anything gets text. */
const OFFERS = ["text/plain", "text/html", PROBLEM_JSON, "application/json"].map(
  (type) => `${type};charset=utf-8`,
);

export interface ErrorBody {
  readonly contentType: string;
  readonly text: string;
  /** Whether the body depends on `Accept`, so that the reply needs `Vary`. */
  readonly varies: boolean;
}

/**
 * An event stream that ends at once. It has no blank line, which could clear the client's cursor.
 */
export const RETRY_STREAM: ErrorBody = {
  contentType: "text/event-stream",
  text: "retry: 1000\n",
  varies: false,
};

/**
 * An `EventSource` stops retrying at any status but 200, so in an outage it gets `RETRY_STREAM`.
 */
export function needsRetryStream(
  { code }: HttpError,
  request: { readonly method: string; header(name: string): string | undefined },
): boolean {
  return (
    code === "LW_REDIS_UNAVAILABLE" &&
    request.method === "GET" &&
    request.header("accept") === RETRY_STREAM.contentType
  );
}

export function plainErrorBody({ message }: HttpError): ErrorBody {
  return { contentType: PLAIN_TEXT, text: `${message}\n`, varies: false };
}

/** The message as text. With `problemDetails`, a client that prefers JSON gets RFC 9457's form. */
export function errorBody(
  error: HttpError,
  problemDetails: boolean,
  request: { header(name: string): string | undefined },
): ErrorBody {
  if (!problemDetails) return plainErrorBody(error);
  if (!prefersJson(request.header("accept"))) return { ...plainErrorBody(error), varies: true };
  const { status, message: detail } = error;
  // The code of a server-side failure, such as EMFILE, would reveal its cause to the client.
  const code = status >= 500 || error.code === "LW_HTTP_ERROR" ? undefined : error.code;
  const problem = { type: "about:blank", title: STATUS_CODES[status], status, detail, code };
  return { contentType: PROBLEM_JSON, text: JSON.stringify(problem), varies: true };
}

function prefersJson(accept: string | undefined): boolean {
  if (accept === undefined || !/json/i.test(accept)) return false;
  return new Negotiator({ headers: { accept } }).mediaType(OFFERS)?.includes("json") ?? false;
}
