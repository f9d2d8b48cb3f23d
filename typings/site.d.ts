/// <reference types="node" />
/// <reference lib="esnext.disposable" />
import { Fields, Webserver, HttpError, Request, FileOptions, FilePath } from './index.js';

/** How a request came to a handler. */
declare class Route<Data = undefined> {
    protected constructor();
    #private;
    /** What the handler was mounted with; for a module, its instance. */
    readonly data: Data;
    /** The decoded path that was routed: `request.path`, unless that was rewritten. */
    readonly path: string;
    /** The segments that the `:parameters` stood for, decoded. */
    get params(): Readonly<Record<string, string>>;
    /** The part of `path` that the mount matched, with no trailing slash: `"/docs"`, or `""`. */
    get prefix(): string;
    /** The rest of `path`, with no leading slash. It never climbs. */
    get rest(): string;
    /** The query: the request's own, unless a rewrite gave another. */
    get query(): Pick<Fields, "get" | "getAll" | "has" | "entries" | "toString">;
    /** Shared by all filters and handlers of the request. Authentication puts `user` here. */
    get locals(): Record<string, unknown>;
    /**
     * In a handler: routes the request again as `target`, such as `"/new/path?a=1"`, through the
     * filters there that it has yet to pass. Return the result.
     */
    rewrite(target: string): unknown;
    /**
     * Waits without a promise, and so also in a blocked loop. Call the result later, with the rest of
     * this handler; what that throws is handled as usual, and after a filter the request goes on.
     */
    suspend(): (rest?: () => unknown) => void;
}

/**
 * Routes, filters and modules on a webserver. It takes the webserver's `onAdmit`, `onRequest`,
 * `onWebSocket` and `onErrorPage`. Its filters also guard the other hooks and mounted folders.
 */
declare class Site {
    #private;
    /** The webserver that it serves. */
    readonly webserver: Webserver;
    constructor(webserver: Webserver);
    /** Gives all under `prefix` to a handler, with its own data, or to a module, with its options. */
    mount(prefix: string, handler: Handler): this;
    mount<Data>(prefix: string, handler: Handler<Data>, data: Data): this;
    mount<Options, Instance>(prefix: string, module: Module<Options, Instance>, options: NoInfer<Options>): this;
    mount(prefix: string, moduleName: string, options?: object): this;
    /** Handles these methods for exactly this path, which may hold `:parameters`. GET brings HEAD. */
    route(methods: string | readonly string[], path: string, handler: Handler): this;
    route<Data>(methods: string | readonly string[], path: string, handler: Handler<Data>, data: Data): this;
    /** `route` for GET. */
    get(path: string, handler: Handler): this;
    /** `route` for POST. */
    post(path: string, handler: Handler): this;
    /** `route` for PUT. */
    put(path: string, handler: Handler): this;
    /** `route` for PATCH. */
    patch(path: string, handler: Handler): this;
    /** `route` for DELETE. */
    delete(path: string, handler: Handler): this;
    /** `route` for a request for a WebSocket, which the handler may accept. */
    webSocket(path: string, handler: Handler): this;
    /**
     * Runs a handler or a module before all else under `prefix`: handlers, files, WebSockets, and the
     * storing of uploads. Shorter prefixes come first. Case does not matter in this prefix.
     */
    filter(prefix: string, handler: Handler): this;
    filter<Data>(prefix: string, handler: Handler<Data>, data: Data): this;
    filter<Options, Instance>(prefix: string, module: Module<Options, Instance>, options: NoInfer<Options>): this;
    filter(prefix: string, moduleName: string, options?: object): this;
    /** Sets the handler for paths that nothing else takes. */
    fallback(handler: Handler): this;
    /** Sets the page for an error status, or with `"*"` for all others. `route.data` is the error. */
    errorPage(status: number | "*", handler: Handler<HttpError>): this;
    /** Lets `mount`, `filter` and config files know a module by name. */
    registerModule<Options, Instance>(name: string, module: Module<Options, Instance>): this;
    /** The module that is known by this name. */
    module(name: string): Module | undefined;
    /** Destroys the modules' instances. From then on, requests get 503. The webserver stays open. */
    close(): void;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/**
 * The one shape of routes, filters, modules, services and error pages. It answers as a webserver's
 * hook does. A filter refuses by throwing an `HttpError` or by answering, and else lets pass.
 */
type Handler<Data = undefined> = (request: Request, route: Route<Data>) => unknown;
/** What a module is told as it is created. */
interface ModuleContext {
    /** The site that it is mounted on. */
    readonly site: Site;
    /** Where it is mounted. */
    readonly prefix: string;
}
/** A handler with a life cycle. Each mount makes an instance, which it gets as `route.data`. */
interface Module<Options = never, Instance = unknown> {
    /** The methods that it takes; others get 405, before any upload is stored. Default: all. */
    readonly methods?: readonly string[];
    /** Checks the options and does what can be done once. It throws for a wrong option. */
    create(options: Options, context: ModuleContext): Instance;
    /** Handles a request. */
    handle(request: Request, route: Route<Instance>): unknown;
    /** Called at `site.close()`, the latest instance first. */
    destroy?(instance: Instance): void;
}

/** Options of the module `redirect`. */
interface RedirectOptions {
    /** Where to. The rest of the path is not added. */
    to: string;
    /** 301, 302, 303, 307 or 308. Default: 301. */
    code?: number;
}
/** Sends all under its prefix to one address. */
declare const redirect: Module<RedirectOptions>;

/** Options of the module `response`. */
interface ResponseOptions {
    /** The status, from 200 to 599. */
    code: number;
    /** Plain text to send. Default: the status's name, or for a 4xx the site's page for it. */
    body?: string;
}
/** Answers all under its prefix alike, as for a health check, or to mask part of another mount. */
declare const response: Module<ResponseOptions>;

/** One rule of the module `rewrite`. It has exactly one of `redirectTo` and `rewriteAs`. */
interface RewriteRule {
    /** Tried on the decoded path below the mount, which has no leading slash. */
    pattern: RegExp | string;
    /** Where to send the client. `$1` or `%1` stands for a capture, `$0` for the match, `$$` for `$`. */
    redirectTo?: string;
    /** The path to route anew, perhaps with a query, and with captures likewise. */
    rewriteAs?: string;
    /** The status of a redirect. Default: 301. */
    code?: number;
    /** A further condition. */
    when?: (request: Request, captures: RegExpExecArray) => boolean;
}
/** Options of the module `rewrite`. */
interface RewriteOptions {
    /** The first that holds is used. With none, the reply is 404. */
    rules: readonly RewriteRule[];
}
/** Redirects or reroutes by regular expressions. */
declare const rewrite: Module<RewriteOptions>;

/** Options of the module `serve_files`. */
interface ServeFilesOptions extends FileOptions {
    /** The folder. */
    path: FilePath;
}
/** Serves a folder as `Webserver.serveFiles` does, but in its place among the site's routes. */
declare const serveFiles: Module<ServeFilesOptions>;

export { Route, Site, redirect, response, rewrite, serveFiles };
export type { Handler, Module, ModuleContext, RedirectOptions, ResponseOptions, RewriteOptions, RewriteRule, ServeFilesOptions };
