import { HttpError, LacewingError, type Request } from "../index.js";
import type { Handler } from "./handler.js";
import { splitTarget } from "./paths.js";
import { Route } from "./route.js";
import { WEB_SOCKET, type Entry, type Router } from "./router.js";

const MAX_REWRITES = 10;

export interface FilterEntry {
  readonly handler: Handler<unknown>;
  readonly data: unknown;
  readonly pattern: readonly string[];
  /** The prefix as `foldPath` gives it. */
  readonly folded: string;
}

export interface Tables {
  readonly router: Router;
  /** The shortest prefix first, and then in the order that they were added. */
  readonly filters: readonly FilterEntry[];
  readonly fallback: Handler | undefined;
}

/** Some file systems take these for one name, so a filter must too. */
export function foldPath(path: string): string {
  return /^[a-z\d/_.-]*$/.test(path) ? path : path.normalize("NFKC").toUpperCase().toLowerCase();
}

function covers({ folded }: FilterEntry, foldedPath: string): boolean {
  return foldedPath.startsWith(folded) && (foldedPath[folded.length] ?? "/") === "/";
}

/** One request's way through the filters to a handler, by way of any rewrites. */
export class Passage {
  readonly request: Request;
  path: string;
  query: URLSearchParams | undefined;
  readonly #tables: Tables;
  /** The paths that it has had before this one, folded. */
  #earlier: string[] | undefined;
  /** What follows the filter that is running. */
  #next: (() => unknown) | undefined;
  #suspended = false;

  constructor(tables: Tables, request: Request) {
    this.#tables = tables;
    this.request = request;
    this.path = request.path;
  }

  /** Runs the filters from `index` on, and then `passed`, unless one ends the request. */
  filter(passed: () => unknown, index = 0): unknown {
    const { filters } = this.#tables;
    const path = foldPath(this.path);
    for (let entry; (entry = filters[index++]);) {
      const filter = entry;
      if (!covers(filter, path) || this.#earlier?.some((earlier) => covers(filter, earlier)))
        continue;
      const following = index;
      this.#next = () => this.filter(passed, following);
      const result = filter.handler(this.request, new Route(this, filter.pattern, filter.data));
      if (isPromise(result)) return this.#goOnAfter(result);
      if (this.#isStopped) return undefined;
    }
    this.#next = undefined;
    return passed();
  }

  handle(): unknown {
    const { handler, pattern, data } = this.entry();
    return handler(this.request, new Route(this, pattern, data));
  }

  /** Throws the 404 or 405 if nothing takes the request. */
  entry(): Omit<Entry, "methods"> {
    const { request } = this;
    const { router, fallback } = this.#tables;
    const method = request.wantsWebSocket ? WEB_SOCKET : request.method;
    const found = router.find(method, this.path);
    if (!Array.isArray(found)) return found;

    const allowed = new Set(found.flatMap((name) => (name === "GET" ? [name, "HEAD"] : name)));
    const takesWebSocket = allowed.delete(WEB_SOCKET);
    if (method === WEB_SOCKET) throw new HttpError(404, "There is no WebSocket here.");
    if (allowed.size > 0) {
      throw new HttpError(405, "Method Not Allowed", {
        headers: { Allow: [...allowed].join(", ") },
      });
    }
    if (takesWebSocket) throw new HttpError(400, "This address takes only a WebSocket.");
    if (fallback === undefined) throw new HttpError(404, "Not Found");
    return { handler: fallback as Handler<unknown>, pattern: [], data: undefined };
  }

  rewrite(target: string): unknown {
    const { path, query } = splitTarget(target);
    if ((this.#earlier ??= []).push(foldPath(this.path)) > MAX_REWRITES) {
      throw new HttpError(500, "The request was rewritten in a circle.", {
        code: "LW_REWRITE_LOOP",
      });
    }
    if (this.request.answered)
      throw new LacewingError("LW_REQUEST_FINISHED", "Call rewrite() before answering.");
    this.path = path;
    if (query !== undefined) this.query = new URLSearchParams(query);
    return this.filter(() => this.handle());
  }

  suspend(): (rest?: () => unknown) => void {
    this.request.hold();
    this.#suspended = true;
    let resumed = false;
    return (rest) => {
      if (resumed) return;
      resumed = true;
      this.request.resume(() => {
        this.#suspended = false;
        const result = rest?.();
        return isPromise(result) ? this.#goOnAfter(result) : this.#goOn();
      });
    };
  }

  get #isStopped(): boolean {
    return this.#suspended || this.request.answered;
  }

  #goOn(): unknown {
    const next = this.#next;
    if (this.#isStopped) return undefined;
    this.#next = undefined;
    return next?.();
  }

  #goOnAfter(result: PromiseLike<unknown>): unknown {
    const next = this.#next;
    // If it has changed, the filter was suspended and resumed meanwhile, and the rest has run.
    return next === undefined ? result : result.then(() => this.#next === next && this.#goOn());
  }
}

function isPromise(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === "function";
}
