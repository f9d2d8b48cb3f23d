import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { Folder, HttpError, type FileOptions, type FilePath, type Request } from "../../index.js";
import { positive, refuseUnknown, wrongArgument } from "../checks.js";
import type { ConfigurableModule } from "../config/module-options.js";
import { segmentsOf } from "../paths.js";
import type { Route } from "../route.js";
import { parseAction, runAction } from "./actions.js";
import { encodePath } from "./address.js";
import { collect, type Control, type Handlers } from "./control.js";
import { isPageName, locate, readPage, type Found } from "./files.js";
import { parsePage, renderPage } from "./render.js";

/** Options of the module `pages`. `precompressed` and `cacheControl` are for files that are no pages. */
export interface PagesOptions extends Control, Pick<FileOptions, "precompressed" | "cacheControl"> {
  /** The folder. */
  path: FilePath;
  /** Further includes and actions. */
  controls?: readonly Control[];
  /** The page that stands for its folder. Default: `"index.html"`. */
  index?: string;
  /** The largest page on disk. Default: 4 MiB. */
  maxPageBytes?: number;
}

interface Instance {
  readonly root: string;
  readonly folder: Folder;
  readonly index: string;
  readonly maxPageBytes: number;
  readonly includes: Handlers;
  readonly actions: Handlers;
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
    refuseUnknown("pages", options, [
      "path",
      "includes",
      "actions",
      "controls",
      "index",
      "maxPageBytes",
      "precompressed",
      "cacheControl",
    ]);
    const {
      path,
      controls = [],
      index = "index.html",
      maxPageBytes = 4 * 1024 * 1024,
      precompressed,
      cacheControl,
    } = options;
    // With no index, the I/O thread never picks a page by itself.
    const folder = new Folder(path, { index: false, precompressed, cacheControl });
    if (typeof index !== "string" || !isPageName(index) || /^\.|[/\\]/.test(index)) {
      throw wrongArgument("The option index", 'a name such as "index.html"', index);
    }
    const given: unknown = controls;
    if (!Array.isArray(given)) throw wrongArgument("The option controls", "an array", given);
    return {
      root: resolve(typeof path === "string" ? path : fileURLToPath(path)),
      folder,
      index,
      maxPageBytes: positive("maxPageBytes", maxPageBytes),
      includes: collect("includes", [options, ...controls]),
      actions: collect("actions", [options, ...controls]),
    };
  },
  handle(request, route) {
    const instance = route.data as Instance;
    const call = parseAction(route.path);
    if (call === undefined) return serve(instance, request, route);
    if (call.isLink && find(instance, route, call.from).kind === "file")
      throw new HttpError(404, "Not Found");
    return runAction(instance.actions, call, request, route);
  },
};

/** Throws the 404. A folder counts only if it has its index page. */
function find({ root, index }: Instance, route: Route<unknown>, path: string): Found {
  const names = segmentsOf(path.slice(route.prefix.length));
  const found = locate(root, names);
  const isThere =
    found?.kind === "folder"
      ? locate(root, [...names, index])?.kind === "page"
      : !path.endsWith("/");
  if (found === undefined || !isThere) throw new HttpError(404, "Not Found");
  return found;
}

function serve(instance: Instance, request: Request, route: Route<unknown>): unknown {
  const { kind, path } = find(instance, route, route.path);
  if (kind === "file") {
    request.serveFrom(instance.folder, route.rest);
    return undefined;
  }
  // A POST comes to a page only when a handler rewrites to it.
  if (request.method === "POST" && route.path === request.path) {
    throw new HttpError(405, "Method Not Allowed", { headers: { Allow: "GET, HEAD" } });
  }
  if (kind === "page") {
    const source = readPage(path, instance.maxPageBytes);
    return renderPage(parsePage(path, source, instance.includes, instance.actions), request, route);
  }
  // Rewritten, so that a filter on the index page's own path guards it here too.
  if (route.path.endsWith("/")) {
    route.rewrite(encodePath(route.path + instance.index));
    return undefined;
  }
  const query = route.query.toString();
  return request.redirect(encodePath(`${route.path}/`) + (query && `?${query}`), 301);
}
