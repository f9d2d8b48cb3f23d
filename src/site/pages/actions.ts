import { unescape } from "node:querystring";
import { HttpError, type Request } from "../../index.js";
import { isFromOwnPage } from "../../shared/http/origin.js";
import { encodePath } from "../../shared/http/request-path.js";
import { invalidArgument, show } from "../../util/errors.js";
import type { Handler } from "../handler.js";
import type { Route } from "../route.js";
import { callThen } from "./call.js";
import { BODY_LIMITS, type Handlers } from "./control.js";

/** A placeholder origin for resolving relative addresses. Nothing connects to it. */
export const HERE = "http://site.invalid";

export interface ActionCall {
  readonly name: string;
  /** The path of the page, or of the folder, that it was called from. */
  readonly from: string;
  /** Whether it was spelt `PAGE/webem_NAME`. */
  readonly isLink: boolean;
}

export function parseAction(path: string): ActionCall | undefined {
  const at = path.lastIndexOf("/") + 1;
  const [folder, last] = [path.slice(0, at), path.slice(at)];
  if (last.endsWith(".webem"))
    return { name: last.slice(0, -".webem".length), from: folder, isLink: false };
  // With a dot it is a file, such as webem_logo.png.
  if (!/^webem_[^.]+$/.test(last)) return undefined;
  const from = /\.html?\/$/i.test(folder) ? folder.slice(0, -1) : folder;
  return { name: last.slice("webem_".length), from, isLink: true };
}

/** Whether an address, however it is spelled, could run an action. */
export function mayNameAction(address: string): boolean {
  return /\.webem|webem_/.test(unescape(address.replace(/[?#].*/, "")));
}

/** Returns the action if the request's method and headers allow it, and otherwise throws. */
export function checkCall(actions: Handlers, { name }: ActionCall, request: Request): Handler {
  const action = actions.get(name);
  if (action === undefined) {
    throw new HttpError(404, `There is no action ${show(name)}.`, { code: "LW_UNKNOWN_NAME" });
  }
  if (request.method === "HEAD") {
    throw new HttpError(405, "Method Not Allowed", { headers: { Allow: "GET, POST" } });
  }
  if (!isFromThisSite(request)) {
    const message =
      "An action runs only from this site's own pages. A program must send an Origin header.";
    throw new HttpError(403, message, { code: "LW_CROSS_ORIGIN" });
  }
  if (request.header("sec-purpose")?.includes("prefetch")) {
    throw new HttpError(403, "An action cannot be prefetched.");
  }
  const maxBytes = BODY_LIMITS.get(action);
  if (maxBytes !== undefined) request.limitBody(maxBytes);
  return action;
}

/**
 * Runs an action, and then redirects. The next page thus passes its own filters, and a reload does
 * not repeat the action.
 */
export function runAction(
  action: Handler,
  { name, from }: ActionCall,
  request: Request,
  route: Route<unknown>,
): void {
  request.disableCache();
  callThen(action, request, route, (page) =>
    request.redirect(request.forwardedPrefix + resolvePage(name, from, page ?? ""), 303),
  );
}

/**
 * A request that shows no origin is refused: over plain HTTP, another site's link can send none.
 */
function isFromThisSite(request: Request): boolean {
  const source = request.header("origin") ?? request.header("referer") ?? "";
  return isFromOwnPage(request, URL.canParse(source) ? new URL(source).origin : "null") === true;
}

function resolvePage(name: string, from: string, page: unknown): string {
  const base = HERE + encodePath(from);
  const url =
    typeof page === "string" && URL.canParse(page, base) ? new URL(page, base) : undefined;
  if (url?.origin !== HERE) {
    throw invalidArgument(
      `What the action ${name} returns`,
      "the address of a page on this site",
      page,
    );
  }
  return url.pathname.replace(/^\/+/, "/") + url.search + url.hash;
}
