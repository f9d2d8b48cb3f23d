import { html, LacewingError, type Request } from "../../index.js";
import { quote } from "../checks.js";
import type { Handler } from "../handler.js";
import type { Route } from "../route.js";
import { parseAction } from "./actions.js";
import { callThen } from "./call.js";
import type { Handlers } from "./control.js";

/** Each include deepens the stack. */
const MAX_INCLUDES = 500;

/** An include, or any other comment. */
const MARK = /<!--#webem\b(?<include>[^]*?)(?<end>-->|$)|<!--(?:(?!<!--#webem)[^])*?-->/g;
const TAG = /<[a-z][^<>]*>/gi;
/** A form or a link that can only mean an action of this mount. */
const ACTION_ADDRESS =
  /\s(?:action|formaction|href)\s*=\s*["']?(?:\.\/)?([\p{L}\p{M}\p{N}_-]+\.(?:webem|html?\/webem_[\p{L}\p{M}\p{N}_-]+))(?=["'?#\s>])/giu;

type Part = string | Handler;

/** Splits a page at its includes. Every name is checked before any include runs. */
export function parsePage(
  file: string,
  source: string,
  includes: Handlers,
  actions: Handlers,
): Part[] {
  const mistake = (at: number, code: string, cause: string): LacewingError =>
    new LacewingError(code, `${file}:${source.slice(0, at + 1).split("\n").length}: ${cause}`);
  const find = (at: number, kind: string, handlers: Handlers, name: string): Handler => {
    const handler = handlers.get(name);
    if (handler !== undefined) return handler;
    const known = [...handlers.keys()].join(", ") || "none";
    const cause = `There is no ${kind} ${quote(name)}. There are: ${known}.`;
    throw mistake(at, "LW_UNKNOWN_NAME", cause);
  };
  for (const { at, name } of actionsIn(source)) find(at, "action", actions, name);

  const parts: Part[] = [];
  let from = 0;
  for (const { 0: text, index, groups = {} } of source.matchAll(MARK)) {
    if (groups.include === undefined) continue;
    if (groups.end === "")
      throw mistake(index, "LW_BAD_PAGE", "The include has no end. Close it with -->.");
    if (parts.length >= 2 * MAX_INCLUDES) {
      const cause = `A page may have ${MAX_INCLUDES} includes. Let one write more.`;
      throw mistake(index, "LW_BAD_PAGE", cause);
    }
    parts.push(source.slice(from, index), find(index, "include", includes, groups.include.trim()));
    from = index + text.length;
  }
  return [...parts, source.slice(from)];
}

function* actionsIn(source: string): Iterable<{ at: number; name: string }> {
  if (!source.includes("webem")) return;
  // What an include adds to an address is not known, so the filler is no part of a name.
  const markup = source.replace(MARK, (comment) => "*".repeat(comment.length));
  for (const tag of markup.matchAll(TAG)) {
    for (const { 1: address = "", index } of tag[0].matchAll(ACTION_ADDRESS)) {
      const call = parseAction(address);
      if (call !== undefined) yield { at: tag.index + index, name: call.name };
    }
  }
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
