import { Webserver, type EventPump, type FilePath } from "../../index.js";
import { asGiven, readOptions, type OptionTable } from "../../shared/options/table.js";
import { checkFunction } from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";
import { isThenable, isUrl } from "../../util/type-guards.js";
import type { Handler } from "../handler.js";
import { Site } from "../site.js";
import { withPlace } from "./errors.js";
import { listen, listenersOf, loadCertificate, type Listeners } from "./listeners.js";
import type { ConfigurableModule } from "./module-options.js";
import { obtain } from "./obtain.js";
import { defaultFile, readConfig } from "./read.js";
import { shapeReplies } from "./replies.js";
import { addRoute } from "./routes.js";
import { cacheControlOf, serverOptions } from "./server-options.js";
import { allowSections, allowSettings, refuseArgument, sectionOf, type Section } from "./tree.js";

/** Options of `loadSite`. */
export interface LoadSiteOptions {
  /**
   * The config file. By default, `NAME.js` looks for `NAME.conf` in the working directory, and then
   * beside itself.
   */
  file?: FilePath | undefined;
  /** The handlers that the file refers to as `&name`. Each gets its settings in `route.data`. */
  handlers?: Readonly<Record<string, Handler<Readonly<Record<string, string>>>>>;
  /** The application's own modules, by the names that the file uses. */
  modules?: Readonly<Record<string, ConfigurableModule>>;
  /** Adds to the site from code, after the file's routes and before it listens. It may be async. */
  setUp?: (site: Site) => unknown;
}

const OPTIONS = {
  file: (file = defaultFile(), what) => {
    if (file === undefined || typeof file === "string" || isUrl(file)) return file;
    throw invalidArgument(what, "a path or a URL", file);
  },
  handlers: asGiven<LoadSiteOptions["handlers"]>,
  modules: asGiven<LoadSiteOptions["modules"]>,
  setUp: asGiven<LoadSiteOptions["setUp"]>,
} satisfies OptionTable<LoadSiteOptions>;

/**
 * Makes a webserver and its site from a config file, and starts to listen. A mistake in the file
 * throws `LW_CONFIG`, with file, line and cause, and leaves nothing listening.
 */
export function loadSite(pump: EventPump, options: LoadSiteOptions = {}): Site {
  const { file } = readOptions("loadSite", options, OPTIONS);
  const root = readConfig(file);
  return startSite(pump, root, listenersOf(root), options);
}

/** `listeners` is separate from `root`, because the command line may override the file's. */
export function startSite(
  pump: EventPump,
  root: Section,
  listeners: Listeners,
  { handlers = {}, modules = {}, setUp }: LoadSiteOptions,
): Site {
  allowSections(root, ["constants", "listener", "tls_listener", "site", "headers"]);
  const named = new Map(Object.entries(handlers));
  for (const [name, handler] of named) checkFunction(`The handler ${name}`, handler);
  const { options, places } = serverOptions(root);
  options.redirectToHttps ??= listeners.redirectToHttps;
  const webserver = withPlace(root, () => new Webserver(pump, options), places);
  const site = new Site(webserver);
  const giveUp = (error: unknown): never => {
    void webserver.close({ deadlineMs: 0 });
    try {
      site.close();
    } catch {
      // What stopped the start matters more than a module that failed to clean up.
    }
    throw error;
  };
  const start = (): void => listen(webserver, listeners);
  try {
    for (const [name, module] of Object.entries(modules)) site.registerModule(name, module);
    shapeReplies(site, root);
    const context = { site, handlers: named, cacheControl: cacheControlOf(root) };
    for (const route of routesOf(root)) addRoute(route, context);
    loadCertificate(webserver, root, listeners);
    for (const certificate of listeners.toObtain ?? []) obtain(webserver, certificate);
    const settingUp = setUp?.(site);
    // Listening waits for an async `setUp`, or requests would miss the filters that it adds later.
    if (isThenable(settingUp))
      pump.runHook(
        () => settingUp,
        giveUp,
        () => pump.runHook(start, giveUp),
      );
    else start();
    return site;
  } catch (error) {
    return giveUp(error);
  }
}

function routesOf(root: Section): Section[] {
  const site = sectionOf(root, "site");
  if (site !== undefined) {
    refuseArgument(site);
    allowSettings(site, []);
  }
  return [...(sectionOf(root, "listener")?.sections ?? []), ...(site?.sections ?? [])];
}
