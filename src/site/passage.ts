import { HttpError, LacewingError, type Request } from "../index.js";
import type { FilterTable } from "./filter-table.js";
import type { Handler } from "./handler.js";
import { splitTarget } from "./paths.js";
import { Route } from "./route.js";
import { WEB_SOCKET, type Entry, type Router } from "./router.js";

const MAX_REWRITES = 10;

export interface Tables {
  readonly router: Router;
  readonly filters: FilterTable;
  readonly fallback: Handler | undefined;
}

/** One request's way through the filters to a handler, by way of any rewrites. */
export class Passage {
  readonly request: Request;
  path: string;
  query: URLSearchParams | undefined;
  readonly #tables: Tables;
  /** The paths that it has had before this one. */
  #earlier: string[] | undefined;
  #filtering = false;

  constructor(tables: Tables, request: Request) {
    this.#tables = tables;
    this.request = request;
    this.path = request.path;
  }

  /** Runs the filters that it has yet to pass, and then `passed`, unless one ends the request. */
  filter(passed?: () => unknown): unknown {
    const filters = this.#tables.filters.covering(this.path, this.#earlier);
    const from = (index: number): unknown => {
      const filter = filters[index];
      this.#filtering = filter !== undefined;
      if (filter === undefined) return passed?.();
      const result = filter.handler(this.request, new Route(this, filter.pattern, filter.data));
      // However the filter waits, the webserver knows when it is done.
      if (passed !== undefined || index + 1 < filters.length) {
        this.request.continueWith(() => from(index + 1));
      }
      return result;
    };
    return from(0);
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

  rewrite(target: string): void {
    const { request } = this;
    if (this.#filtering) {
      const message = "Only a handler can rewrite, and only once: else filters would be skipped.";
      throw new LacewingError("LW_INVALID_ARGUMENT", message);
    }
    const { path, query } = splitTarget(target);
    if ((this.#earlier ??= []).push(this.path) > MAX_REWRITES) {
      throw new HttpError(500, "The request was rewritten in a circle.", {
        code: "LW_REWRITE_LOOP",
      });
    }
    if (request.answered)
      throw new LacewingError("LW_REQUEST_FINISHED", "Call rewrite() before answering.");
    this.path = path;
    if (query !== undefined) this.query = new URLSearchParams(query);
    // Until the filters have run, a second rewrite would count this path's as passed.
    this.#filtering = true;
    request.continueWith(() => this.filter(() => this.handle()));
    if (request.held) request.resume();
  }

  suspend(): (rest?: () => unknown) => void {
    this.request.hold();
    let resumed = false;
    return (rest) => {
      if (!resumed) this.request.resume(rest);
      resumed = true;
    };
  }
}
