// Reads markup for its includes, and for the actions that it names.
import { unescape } from "node:querystring";
import { LacewingError } from "../../index.js";
import { show } from "../../util/errors.js";
import type { Handler } from "../handler.js";
import { parseAction } from "./actions.js";
import type { Handlers } from "./control.js";

const MAX_INCLUDES = 500;

/** An include, or any other comment. */
const MARK = /<!--#webem\b(?<include>[^]*?)(?<end>-->|$)|<!--(?:(?!<!--#webem)[^])*?-->/g;
const TAG = /<[a-z][^<>]*>/gi;
const ATTRIBUTE = /\s([^\s"'=<>]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))/g;
const HOLDS_ADDRESS = /^(?:action|formaction|href|src|(?:data|hx)-.+)$/;
const SCRIPT = /(<script\b[^<>]*>)([^]*?)(?:<\/script|$)/gi;
/** Markup that runs code. */
const CODE = /<script\b|\son[a-z]+\s*=|javascript:/i;
/** An address that can only mean an action of this mount. */
const LOCAL_ACTION =
  /^(?:\.\/)?[\p{L}\p{M}\p{N}_-]+\.(?:webem|html?\/webem_[\p{L}\p{M}\p{N}_-]+)$/iu;
const ENDS_ADDRESS = /[\s"'`<>(),;=]/;
const MAX_ADDRESS_LENGTH = 1024;
/** Longer text is kept as bytes, which are far cheaper to send to the I/O thread. */
const LONG_TEXT = 16 * 1024;

export type Part = string | Buffer | Handler;

/** An address that names an action, with no query. It is as the markup has it, maybe relative. */
export interface Reference {
  readonly action: string;
  readonly address: string;
}

/** How a page or a script refers to actions. */
export interface Outline {
  /** The references in its tags and inline scripts. */
  readonly references: readonly Reference[];
  /** The actions that it names anywhere, in prose and comments too. */
  readonly mentions: ReadonlySet<string>;
  readonly includes: ReadonlySet<Handler>;
  /** The addresses of the scripts that it loads. */
  readonly scripts: readonly string[];
  /** Whether it may send requests that its text does not show. */
  readonly hasCode: boolean;
}

export interface Page {
  readonly outline: Outline;
  /** The page split at its includes, or else its first error. */
  readonly parts: readonly Part[] | LacewingError;
}

interface Attribute {
  readonly at: number;
  readonly name: string;
  readonly value: string;
}

/** Every name is checked before any include runs. */
export function scanPage(
  file: string,
  source: string,
  includes: Handlers,
  actions: Handlers,
): Page {
  let firstError: LacewingError | undefined;
  const fault = (at: number, code: string, cause: string): void => {
    firstError ??= new LacewingError(
      code,
      `${file}:${source.slice(0, at + 1).split("\n").length}: ${cause}`,
    );
  };
  const find = (at: number, kind: string, handlers: Handlers, name: string): Part => {
    const handler = handlers.get(name);
    if (handler !== undefined) return handler;
    const known = [...handlers.keys()].join(", ") || "none";
    fault(at, "LW_UNKNOWN_NAME", `There is no ${kind} ${show(name)}. There are: ${known}.`);
    return "";
  };

  const markup = withoutComments(source);
  const references: Reference[] = [];
  for (const { at, name, value } of attributesIn(markup, "webem")) {
    if (name.startsWith("on")) references.push(...referencesIn(value));
    else if (HOLDS_ADDRESS.test(name)) references.push(...referenceAt(value));
    const address = value.replace(/[?#\s][^]*/, "");
    const isLocal = /^(?:action|formaction|href)$/.test(name) && LOCAL_ACTION.test(address);
    const call = isLocal ? parseAction(address) : undefined;
    if (call !== undefined) find(at, "action", actions, call.name);
  }
  const scripts: string[] = [];
  for (const [, tag = "", code = ""] of markup.matchAll(SCRIPT)) {
    for (const reference of referencesIn(code)) references.push(reference);
    for (const { name, value } of attributesIn(tag, "")) if (name === "src") scripts.push(value);
  }

  const parts: Part[] = [];
  let from = 0;
  for (const { 0: text, index, groups = {} } of source.matchAll(MARK)) {
    if (groups.include === undefined) continue;
    if (groups.end === "")
      fault(index, "LW_BAD_PAGE", "The include has no end. Close it with -->.");
    if (parts.length >= 2 * MAX_INCLUDES) {
      fault(index, "LW_BAD_PAGE", `A page may have ${MAX_INCLUDES} includes. Let one write more.`);
    }
    parts.push(source.slice(from, index), find(index, "include", includes, groups.include.trim()));
    from = index + text.length;
  }
  parts.push(source.slice(from));

  // A copy, since a slice would keep the whole source alive for as long as the outline.
  const said = structuredClone({
    references: [...new Map(references.map((one) => [one.address, one])).values()],
    mentions: mentionsIn(source),
    scripts,
  });
  const used = new Set(parts.filter((part) => typeof part === "function"));
  return {
    outline: { ...said, includes: used, hasCode: CODE.test(markup) },
    parts: firstError ?? parts.map(encodeIfLong),
  };
}

function encodeIfLong(part: Part): Part {
  return typeof part === "string" && part.length > LONG_TEXT ? Buffer.from(part) : part;
}

export function scanScript(source: string): Outline {
  const mentions = structuredClone(mentionsIn(source));
  return { references: [], mentions, includes: new Set(), scripts: [], hasCode: true };
}

/** Where the forms in this markup are sent. */
export function formsIn(markup: string): Reference[] {
  if (!markup.includes("webem")) return [];
  return [...attributesIn(withoutComments(markup), "webem")]
    .filter(({ name }) => name === "action" || name === "formaction")
    .flatMap(({ value }) => referenceAt(value));
}

/**
 * Blanks out comments and includes, keeping offsets. The filler is `*`, which no action's name can
 * contain, because what an include adds to an address is unknown.
 */
function withoutComments(source: string): string {
  return source.replace(MARK, (comment) => "*".repeat(comment.length));
}

/** The attributes of the tags that hold `text`. */
function* attributesIn(markup: string, text: string): Iterable<Attribute> {
  if (!markup.includes(text)) return;
  for (const tag of markup.matchAll(TAG)) {
    if (!tag[0].includes(text)) continue;
    for (const match of tag[0].matchAll(ATTRIBUTE)) {
      const [, name = "", double, single, bare = ""] = match;
      yield {
        at: tag.index + match.index,
        name: name.toLowerCase(),
        value: double ?? single ?? bare,
      };
    }
  }
}

function mentionsIn(text: string): Set<string> {
  return new Set(Array.from(referencesIn(text), ({ action }) => action));
}

/** Returns the address as one reference, or none if it names no action. */
function referenceAt(written: string): Reference[] {
  const address = written.trim().replace(/[?#][^]*/, "");
  const call = parseAction(unescape(address));
  return call === undefined ? [] : [{ action: call.name, address }];
}

/** Finds references in free text, such as code. */
function* referencesIn(text: string): Iterable<Reference> {
  for (let at = text.indexOf("webem"); at >= 0;) {
    let [start, end] = [at, at];
    const isInside = (index: number): boolean =>
      end - start < MAX_ADDRESS_LENGTH && !ENDS_ADDRESS.test(text[index] ?? " ");
    while (isInside(start - 1)) start--;
    while (isInside(end)) end++;
    yield* referenceAt(text.slice(start, end));
    at = text.indexOf("webem", Math.max(end, at + 1));
  }
}
