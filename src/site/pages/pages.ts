import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { Folder, HttpError, type FileOptions, type FilePath, type Request } from "../../index.js";
import { encodePath, segmentsOf } from "../../shared/http/request-path.js";
import { asGiven, limit, readOptions, type OptionTable } from "../../shared/options/table.js";
import { MiB } from "../../util/bytes.js";
import { invalidArgument } from "../../util/errors.js";
import type { ConfigurableModule } from "../config/module-options.js";
import type { Handler } from "../handler.js";
import type { Route } from "../route.js";
import { ActionGuards } from "./action-guards.js";
import { checkCall, parseAction, runAction, type ActionCall } from "./actions.js";
import { collect, type Control, type Handlers } from "./control.js";
import { isPageName, locate, type Found } from "./files.js";
import { FolderScanner } from "./folder-scanner.js";
import { PageCache } from "./page-cache.js";
import { renderPage } from "./render.js";

/** Options of the module `pages`. `precompressed` and `cacheControl` do not apply to HTML files. */
export interface PagesOptions extends Control, Pick<FileOptions, "precompressed" | "cacheControl"> {
  /** The folder. */
  path: FilePath;
  /** Further includes and actions. */
  controls?: readonly Control[];
  /**
   * Actions that anyone may run, whichever pages offer them. Filters on their own paths still run.
   */
  openActions?: readonly string[];
  /** The page to serve when a folder is requested. Default: `"index.html"`. */
  index?: string;
  /** The largest page on disk. Default: 4 MiB. */
  maxPageBytes?: number;
}

const OPTIONS = {
  path: asGiven<FilePath>,
  includes: asGiven<Control["includes"]>,
  actions: asGiven<Control["actions"]>,
  controls: (controls = [], what) => {
    const given: unknown = controls;
    if (Array.isArray(given)) return controls;
    throw invalidArgument(what, "an array", given);
  },
  openActions: (names = []) => names,
  index: (index: unknown = "index.html", what) => {
    if (typeof index === "string" && isPageName(index) && !/^\.|[/\\]/.test(index)) return index;
    throw invalidArgument(what, 'a name such as "index.html"', index);
  },
  maxPageBytes: limit(4 * MiB),
  precompressed: asGiven<boolean | undefined>,
  cacheControl: asGiven<string | undefined>,
} satisfies OptionTable<PagesOptions>;

interface Instance {
  readonly root: string;
  readonly folder: Folder;
  readonly index: string;
  readonly actions: Handlers;
  readonly cache: PageCache;
  readonly guards: ActionGuards;
}

/** Serves a folder whose HTML files call the application, through includes and actions. */
export const pages: ConfigurableModule<PagesOptions> = {
  optionTypes: {
    path: "path",
    index: "text",
    maxPageBytes: "number",
    precompressed: "boolean",
    cacheControl: "text",
  },
  methods: ["GET", "HEAD", "POST"],
  create(options): Instance {
    const { path, controls, openActions, index, maxPageBytes, precompressed, cacheControl } =
      readOptions("pages", options, OPTIONS);
    // With no index, the I/O thread never picks a page by itself.
    const folder = new Folder(path, { index: false, precompressed, cacheControl });
    const root = resolve(typeof path === "string" ? path : fileURLToPath(path));
    const includes = collect("includes", [options, ...controls]);
    const actions = collect("actions", [options, ...controls]);
    const open: unknown = openActions;
    if (!Array.isArray(open) || !openActions.every((name) => actions.has(name))) {
      throw invalidArgument("The option openActions", "an array of the names of actions", open);
    }
    const cache = new PageCache(includes, actions, maxPageBytes);
    const scanner = new FolderScanner(root, cache);
    const guards = new ActionGuards(scanner, actions, controls, openActions);
    return { root, folder, index, actions, cache, guards };
  },
  admitBody(request, route) {
    const instance = route.data as Instance;
    const call = parseAction(route.path);
    // Nothing else here takes a POST, so `serve` can only refuse it.
    if (call === undefined) return serve(instance, request, route);
    return admitCall(instance, call, request, route, () => undefined);
  },
  handle(request, route) {
    const instance = route.data as Instance;
    // Under `enableManualFinish` the request is held, and no application code would resume it.
    if (request.held) request.resume();
    const call = parseAction(route.path);
    if (call === undefined) return serve(instance, request, route);
    return admitCall(instance, call, request, route, (action) =>
      runAction(action, call, request, route),
    );
  },
};

/** Calls `then` with the action, once the request has passed every filter that guards it. */
function admitCall(
  instance: Instance,
  call: ActionCall,
  request: Request,
  route: Route<unknown>,
  then: (action: Handler) => unknown,
): unknown {
  const from = call.isLink ? find(instance, route, call.from) : [];
  if (from.some(({ kind }) => kind === "file")) throw new HttpError(404, "Not Found");
  const action = checkCall(instance.actions, call, request);
  // A filter on the action's plain address holds for its other spellings too.
  const paths = [`${route.prefix}/${call.name}.webem`, ...from.map((one) => truePath(route, one))];
  return route.afterFiltersOf(paths, () =>
    instance.guards.guard(call.name, request, route, () => then(action)),
  );
}

/**
 * Returns the entry at `path`, and for a folder its index page. Throws 404 if either is missing.
 */
function find({ root, index }: Instance, route: Route<unknown>, path: string): [Found, ...Found[]] {
  const names = segmentsOf(path.slice(route.prefix.length));
  const found = locate(root, names);
  if (found?.kind === "folder") {
    const page = locate(root, [...names, index]);
    if (page?.kind === "page") return [found, page];
  } else if (found !== undefined && !path.endsWith("/")) {
    return [found];
  }
  throw new HttpError(404, "Not Found");
}

function truePath({ prefix }: Route<unknown>, { names }: Found): string {
  return [prefix, ...names].join("/") || "/";
}

function serve(instance: Instance, request: Request, route: Route<unknown>): unknown {
  const [found] = find(instance, route, route.path);
  if (found.kind === "file") {
    request.serveFrom(instance.folder, route.rest, route.prefix);
    return undefined;
  }
  // A POST comes to a page only when a handler rewrites to it.
  if (request.method === "POST" && route.path === request.path) {
    throw new HttpError(405, "Method Not Allowed", { headers: { Allow: "GET, HEAD" } });
  }
  return route.afterFiltersOf([truePath(route, found)], () =>
    found.kind === "page"
      ? renderPage(instance.cache.partsOf(found), request, route, (include, markup) =>
          instance.guards.recordForms(found, include, markup, request, route),
        )
      : openFolder(instance, request, route),
  );
}

function openFolder({ index }: Instance, request: Request, route: Route<unknown>): void {
  if (route.path.endsWith("/")) {
    // Rewritten, so that a filter on the index page's own path guards it here too.
    route.rewrite(encodePath(route.path + index));
  } else {
    const query = route.query.toString();
    const folder = request.forwardedPrefix + encodePath(`${route.path}/`);
    request.redirect(folder + (query && `?${query}`), 301);
  }
}
