import { html, LacewingError, type Request } from "../../index.js";
import { quote } from "../checks.js";
import type { Handler } from "../handler.js";
import type { Route } from "../route.js";
import { callThen } from "./call.js";
import type { Handlers } from "./control.js";

/** Each include deepens the stack. */
const MAX_INCLUDES = 500;

/** An include, any other comment, or a form or link that can only mean an action of this mount. */
const MARK =
  /<!--#webem\b(?<include>[^]*?)(?<end>-->|$)|<!--(?:(?!<!--#webem)[^])*?-->|\s(?:action|formaction|href)=["']?(?:(?<form>[\w-]+)\.webem|[\w-]+\.html?\/webem_(?<link>[\w-]+))(?=["'?\s>])/g;

type Part = string | Handler;

/** Splits a page at its includes. Every name is checked before any include runs. */
export function parsePage(
  file: string,
  source: string,
  includes: Handlers,
  actions: Handlers,
): Part[] {
  const parts: Part[] = [];
  let from = 0;
  for (const { 0: text, index, groups = {} } of source.matchAll(MARK)) {
    const mistake = (code: string, cause: string): LacewingError =>
      new LacewingError(code, `${file}:${source.slice(0, index + 1).split("\n").length}: ${cause}`);
    const find = (kind: string, handlers: Handlers, name: string): Handler => {
      const handler = handlers.get(name);
      if (handler !== undefined) return handler;
      const known = [...handlers.keys()].join(", ") || "none";
      throw mistake("LW_UNKNOWN_NAME", `There is no ${kind} ${quote(name)}. There are: ${known}.`);
    };
    const action = groups.form ?? groups.link;
    if (action !== undefined) find("action", actions, action);
    if (groups.include === undefined) continue;
    if (groups.end === "")
      throw mistake("LW_BAD_PAGE", "The include has no end. Close it with -->.");
    if (parts.length >= 2 * MAX_INCLUDES) {
      throw mistake("LW_BAD_PAGE", `A page may have ${MAX_INCLUDES} includes. Let one write more.`);
    }
    parts.push(source.slice(from, index), find("include", includes, groups.include.trim()));
    from = index + text.length;
  }
  return [...parts, source.slice(from)];
}

/** Runs the includes in order, and answers. What they return is never searched for includes. */
export function renderPage(
  parts: readonly Part[],
  request: Request,
  route: Route<unknown>,
): unknown {
  const from = (at: number, markup: string): unknown => {
    const part = parts[at];
    if (part === undefined) return request.setMimeType("text/html").write(markup);
    if (typeof part === "string") return from(at + 1, markup + part);
    return callThen(part, request, route, (value) =>
      from(at + 1, markup + html`${value}`.toString()),
    );
  };
  request.setHeader("X-Content-Type-Options", "nosniff");
  if (parts.length > 1) request.disableCache();
  else request.setHeader("Cache-Control", "no-cache");
  return from(0, "");
}
