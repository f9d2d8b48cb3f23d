// An action is guarded by the filters of the pages that offer it (that have a form or link for it).
// If those pages are known, a request must pass the filters of any one of them. Otherwise it must
// pass the filters of every page that might offer the action.
import { createHash } from "node:crypto";
import { unescape } from "node:querystring";
import { LRUCache } from "lru-cache";
import type { Request } from "../../index.js";
import { foldName } from "../../shared/http/prefix-table.js";
import { encodePath, isUnder } from "../../shared/http/request-path.js";
import type { Handler } from "../handler.js";
import type { Route } from "../route.js";
import { HERE } from "./actions.js";
import { KNOWN_OFFERS, type Control, type Handlers } from "./control.js";
import type { Found } from "./files.js";
import type { Contents, FolderScanner, ScannedFile } from "./folder-scanner.js";
import { formsIn } from "./scan.js";

const MAX_SEEN_FORMS = 10_000;
/** The viewer key of a client without credentials. A form that it was shown is public. */
const ANYBODY = "";

/** Paths whose filters a request must all pass. Passing any one such set permits the action. */
type PathSet = readonly string[];

/** A form that an include has written. */
interface SeenForm {
  readonly page: string;
  readonly include: Handler;
  readonly pathSet: PathSet;
}

/** Works out which filters guard each action of a mount, and runs them. */
export class ActionGuards {
  readonly #scanner: FolderScanner;
  readonly #actions: Handlers;
  readonly #open: ReadonlySet<string>;
  /** For each action, the includes of the same control. */
  readonly #siblings = new Map<string, readonly Handler[]>();
  /** By action and viewer, since an include may show a form to some users only. */
  readonly #seen = new LRUCache<string, SeenForm>({
    maxSize: MAX_SEEN_FORMS,
    sizeCalculation: () => 1,
  });

  constructor(
    scanner: FolderScanner,
    actions: Handlers,
    controls: readonly Control[],
    open: readonly string[],
  ) {
    this.#scanner = scanner;
    this.#actions = actions;
    this.#open = new Set(open);
    for (const control of controls) {
      const includes = Object.values(control.includes ?? {});
      for (const name of Object.keys(control.actions ?? {})) this.#siblings.set(name, includes);
    }
  }

  /**
   * Runs `then` once the request has passed the filters that guard the action. The calling handler
   * must return the result.
   */
  guard(name: string, request: Request, route: Route<unknown>, then: () => unknown): unknown {
    // With no filter on a part of the mount, all of its pages are guarded alike.
    if (this.#open.has(name) || !route.filters.hasBelow(route.prefix)) return then();
    return this.#scanner.use(request, (contents) => {
      let pathSets = this.#knownPathSets(name, contents, request, route);
      if (pathSets.length === 0) pathSets = ownPathSets(name, route);
      if (pathSets.length === 0) {
        pathSets = [
          this.#candidatePages(name, contents, request, route).flatMap((page) =>
            pathsOf(page, route),
          ),
        ];
      }
      return route.afterFiltersOf(choose(pathSets, request, route), then);
    });
  }

  /**
   * Records the forms that an include has written. Links do not count: a visitor may have supplied
   * their addresses, and could then unlock any action.
   */
  recordForms(
    { names }: Found,
    include: Handler,
    markup: string,
    request: Request,
    route: Route<unknown>,
  ): void {
    if (KNOWN_OFFERS.has(include) || !route.filters.hasBelow(route.prefix)) return;
    const page = `/${names.join("/")}`;
    const forms = new Map(formsIn(markup).map(({ action, address }) => [action, address]));
    for (const [action, address] of forms) {
      const targets = this.#actions.has(action)
        ? targetsOf(address, route.path, request, route)
        : [];
      if (targets.length === 0) continue;
      const pathSet = [route.path, route.prefix + page, ...targets];
      this.#seen.set(`${action} ${viewerOf(request)}`, { page, include, pathSet });
    }
  }

  #knownPathSets(
    name: string,
    { pages }: Contents,
    request: Request,
    route: Route<unknown>,
  ): PathSet[] {
    const action = this.#actions.get(name);
    const pathSets: PathSet[] = [];
    for (const page of pages.values()) {
      if (page.outline === undefined) continue;
      for (const { action: named, address } of page.outline.references) {
        if (named !== name) continue;
        const targets = targetsOf(address, route.prefix + page.path, request, route);
        if (targets.length > 0) pathSets.push([...pathsOf(page, route), ...targets]);
      }
      for (const include of page.outline.includes) {
        const offered = KNOWN_OFFERS.get(include)?.some((one) => one === action);
        if (offered === true) pathSets.push(pathsOf(page, route));
      }
    }
    for (const viewer of new Set([ANYBODY, viewerOf(request)])) {
      const seen = this.#seen.get(`${name} ${viewer}`);
      if (seen && pages.get(seen.page)?.outline?.includes.has(seen.include))
        pathSets.push(seen.pathSet);
    }
    return pathSets;
  }

  /** Returns the pages that might offer an action, for when no page is known to. */
  #candidatePages(
    name: string,
    { pages, scripts }: Contents,
    request: Request,
    route: Route<unknown>,
  ): ScannedFile[] {
    const siblings = this.#siblings.get(name) ?? [];
    const callers = new Set<string>();
    for (const { path, outline } of scripts.values()) {
      if (outline?.mentions.has(name) === true) callers.add(route.prefix + path);
    }
    const isLikely = ({ path, outline }: ScannedFile): boolean =>
      siblings.some((include) => outline?.includes.has(include)) ||
      (callers.size > 0 &&
        outline?.scripts.some((src) =>
          targetsOf(src, route.prefix + path, request, route).some((one) => callers.has(one)),
        ) === true);
    const isPossible = ({ outline }: ScannedFile): boolean =>
      outline !== undefined &&
      (outline.hasCode || [...outline.includes].some((include) => !KNOWN_OFFERS.has(include)));

    const all = [...pages.values()];
    const likely = all.filter(isLikely);
    const always = all.filter(({ outline }) => outline?.mentions.has(name) ?? true);
    return always.concat(likely.length > 0 ? likely : all.filter(isPossible));
  }
}

function pathsOf({ path, truePath }: ScannedFile, { prefix }: Route<unknown>): string[] {
  return path === truePath ? [prefix + path] : [prefix + path, prefix + truePath];
}

/** Returns the action's addresses that have a possible login filter on exactly that path. */
function ownPathSets(name: string, route: Route<unknown>): PathSet[] {
  return [`${name}.webem`, `webem_${name}`]
    .flatMap((last) => route.filters.guardedPathsNamed(last))
    .filter((path) => foldName(path).startsWith(foldName(`${route.prefix}/`)))
    .map((path) => [path]);
}

/**
 * Picks the set whose filters must run. Any one set is enough, so it is safe to choose by the
 * client's `Referer`.
 */
function choose(pathSets: readonly PathSet[], request: Request, route: Route<unknown>): PathSet {
  if (pathSets.some((pathSet) => !pathSet.some((path) => route.hasFiltersAhead(path)))) return [];
  const referer = request.header("referer") ?? "";
  const from = URL.canParse(referer)
    ? withoutPrefix(unescape(new URL(referer).pathname), request)
    : undefined;
  const isFrom = ([page = ""]: PathSet): boolean =>
    page === from || page.slice(0, page.lastIndexOf("/") + 1) === from;
  return pathSets.find(isFrom) ?? pathSets[0] ?? [];
}

/**
 * Returns the paths in the mount that an address on a page may lead to. An address that begins with
 * a proxy's prefix is read with and without it, so the prefix can add a guard but never remove one.
 */
function targetsOf(
  address: string,
  page: string,
  request: Request,
  { prefix }: Route<unknown>,
): string[] {
  const base = HERE + encodePath(page);
  const url = URL.canParse(address, base) ? new URL(address, base) : undefined;
  if (url?.origin !== HERE) return [];
  const path = unescape(url.pathname);
  const paths = new Set([path, address.startsWith("/") ? withoutPrefix(path, request) : path]);
  return [...paths].filter((one) => one.startsWith(`${prefix}/`));
}

/** Removes the proxy's prefix from a decoded path. */
function withoutPrefix(path: string, { forwardedPrefix }: Request): string {
  const prefix = unescape(forwardedPrefix);
  return isUnder(prefix, path) ? path.slice(prefix.length) : path;
}

function viewerOf(request: Request): string {
  const credentials = [request.header("cookie"), request.header("authorization")];
  if (credentials.every((value) => value === undefined)) return ANYBODY;
  return createHash("sha256").update(credentials.join("\n")).digest("base64");
}
