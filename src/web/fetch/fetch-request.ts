import { badRequest, HttpError, LacewingError } from "../../util/errors.js";
import { percentDecode } from "../../util/percent.js";
import { countClimbs, escapeHighBytes, spellPath } from "../../util/request-path.js";
import { MultipartBody } from "../body.js";
import type { Request } from "../request.js";
import { requestClass } from "./request-class.js";

/** Where a site has routed a request, which a rewrite may have changed. */
export interface Destination {
  readonly path: string;
  readonly query: { toString(): string };
}

interface Abortable extends globalThis.Request {
  abort(reason: unknown): void;
}

/** The standard forbids a `Request` to have these methods. */
const FORBIDDEN_METHOD = /^(?:CONNECT|TRAC[EK])$/i;

let Incoming: (new (url: string, init: RequestInit) => Abortable) | undefined;

/** Made on first use, since naming the global `Request` loads all of Node's `fetch`. */
function defineIncoming(): NonNullable<typeof Incoming> {
  const Standard = requestClass();
  const Base = Standard as new (url: string, init: RequestInit) => object;
  const ownSignal = (request: object): AbortSignal =>
    Reflect.get(Standard.prototype, "signal", request);

  /** Its signal is made when first asked for. Giving one to the constructor costs more than all else. */
  class IncomingRequest extends Base {
    #controller: AbortController | undefined;

    get signal(): AbortSignal {
      return (this.#controller ??= new AbortController()).signal;
    }

    clone(): unknown {
      const copy = Standard.prototype.clone.call(this);
      return new Standard(copy, { signal: this.signal });
    }

    abort(reason: unknown): void {
      (this.#controller ??= new AbortController()).abort(reason);
      // `fetch(request)` and `new Request(request)` listen to the signal that it was born with.
      ownSignal(this).dispatchEvent(new Event("abort"));
    }
  }
  return IncomingRequest as unknown as NonNullable<typeof Incoming>;
}

/** The standard form of a request. Its signal aborts if the request ends without its whole reply. */
export function toFetchRequest(
  request: Request,
  route: Partial<Destination> | undefined,
): globalThis.Request {
  const { method } = request;
  if (request.content instanceof MultipartBody) throw alreadyParsed();
  if (FORBIDDEN_METHOD.test(method)) throw new HttpError(501, "Not Implemented");
  const url = urlOf(request, route);
  const body = method === "GET" || method === "HEAD" ? null : request.body;
  const standard = construct(url, { method, body: body?.length ? body : null });
  const { headers } = standard;
  request.forEachHeader((name, value) => headers.append(name, value));
  if (body !== null && (headers.has("content-encoding") || headers.has("transfer-encoding"))) {
    // The body is whole by now, and decompressed.
    headers.delete("content-encoding");
    headers.delete("transfer-encoding");
    headers.set("content-length", String(body.length));
  }
  request.defer(() => {
    if (!request.reply.wasDropped) return;
    standard.abort(new DOMException("The request ended before its reply did.", "AbortError"));
  });
  return standard;
}

function construct(url: string, init: RequestInit): Abortable {
  try {
    return new (Incoming ??= defineIncoming())(url, init);
  } catch (error) {
    if (URL.canParse(url)) throw error;
    throw badRequest("The Host header and the path do not make a URL.");
  }
}

function urlOf(request: Request, route: Partial<Destination> | undefined): string {
  const { target, path } = request;
  const origin = `${request.secure ? "https" : "http"}://${request.header("host") || "localhost"}`;
  if (target === "*") return `${origin}/`;
  if (route?.path !== undefined && route.path !== path) {
    const query = route.query?.toString();
    return `${origin}${spellPath(route.path)}${query ? `?${query}` : ""}`;
  }
  if (target === path) return origin + target;
  const [, sentPath = "", query = ""] = /^([^?#]*)([^#]*)/.exec(escapeHighBytes(target)) ?? [];
  // The filters took "/admin/..%2Fnews" for "/news", so no other router may take it for "/admin/*".
  const climbs = countClimbs(percentDecode(sentPath) ?? "..") > 0;
  return `${origin}${climbs ? spellPath(path) : sentPath}${query}`;
}

function alreadyParsed(): LacewingError {
  const message =
    "This multipart form was taken apart before it reached fetchHandler(). Make the result of " +
    "fetchHandler() the hook or the route's handler itself, with no wrapper, rewrite or onUploadPost.";
  return new LacewingError("LW_BODY_PARSED", message);
}
