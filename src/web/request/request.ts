import { isDate } from "node:util/types";
import { create as contentDisposition } from "content-disposition";
import encodeUrl from "encodeurl";
import type { FetchedSession } from "../../bridge/protocol/redis.js";
import type { SessionBindingCommands } from "../../bridge/protocol/session-bindings.js";
import type { Remote } from "../../bridge/remote.js";
import { absolutePath, type FilePath } from "../../shared/files/paths.js";
import { Html } from "../../shared/html/html.js";
import { errorBody } from "../../shared/http/error-body.js";
import {
  BINARY,
  guessMimeType,
  HTML_TEXT,
  JSON_TEXT,
  PLAIN_TEXT,
  withCharset,
} from "../../shared/http/mime.js";
import { textOrBytes, type Data } from "../../util/bytes.js";
import {
  checkBoolean,
  checkFunction,
  checkInteger,
  checkOptions,
  checkString,
} from "../../util/checks.js";
import { HttpError, invalidArgument, LacewingError } from "../../util/errors.js";
import { isUrl } from "../../util/type-guards.js";
import { cookieLine, EXPIRED, type CookieOptions } from "../fields/cookies.js";
import { serveFile } from "../files/serve-file.js";
import { checkHeaderName, checkHeaderValue, contentTypeFor } from "../header-checks.js";
import { Folder } from "../options/files.js";
import { Session } from "../sessions/session.js";
import type { SessionStore } from "../sessions/store.js";
// eslint-disable-next-line local/no-import-cycle -- `Request.webserver` and the webserver's hooks are both public
import type { Webserver } from "../webserver.js";
import { acceptWebSocket, type AcceptWebSocketOptions } from "../websocket/accept.js";
import { applicationProtocols, bearerTokenOf } from "../websocket/protocols.js";
import type { WebSocket, WebSocketHost } from "../websocket/web-socket.js";
import type { Body } from "./body.js";
import { IncomingRequest } from "./incoming-request.js";
import { Lifecycle, type LifecycleHost } from "./lifecycle.js";
import type { Reply } from "./reply.js";

/** What a request needs of its webserver. */
export interface RequestHost extends WebSocketHost, LifecycleHost<Request> {
  readonly webserver: Webserver;
  readonly sessions: SessionStore;
  readonly bindings: Remote<SessionBindingCommands>;
}

/** Options of `suspend`. */
export interface SuspendOptions {
  /**
   * Set it if the wait has a time limit of its own. A client that closes its sending side during
   * the wait then still gets the reply, and does not count as gone. Default: false.
   */
  bounded?: boolean;
}

/**
 * An HTTP request and its reply. Nothing is sent until it is finished, so you can change the status
 * and headers after writing. A write does nothing once the client has left, and throws after
 * `finish`.
 */
export class Request<Tag = unknown> extends IncomingRequest {
  /** The application's own data for this request. */
  tag: Tag | undefined;
  readonly #web: RequestHost;
  readonly #lifecycle: Lifecycle<Request>;
  readonly #reply: Reply;
  readonly #wantsWebSocket: boolean;
  /** The session that the I/O thread fetched from Redis for the request's cookie. */
  readonly #fetchedSession: FetchedSession | undefined;
  #session: Session | undefined;

  /** @internal */
  constructor(
    web: RequestHost,
    id: number,
    head: string,
    body: Body,
    fetchedSession: FetchedSession | undefined,
    wantsWebSocket = false,
  ) {
    super(web.settings, head, body);
    this.#web = web;
    this.#lifecycle = new Lifecycle(web, id, this as Request);
    this.#reply = this.#lifecycle.reply;
    this.#wantsWebSocket = wantsWebSocket;
    this.#fetchedSession = fetchedSession;
  }

  /** The webserver that received it. */
  get webserver(): Webserver<Tag> {
    return this.#web.webserver as Webserver<Tag>;
  }

  /** The client's session. It is created, and its cookie is set, when you first write to it. */
  get session(): Session {
    return (this.#session ??= new Session(this.#web, this.#lifecycle, this.#fetchedSession));
  }

  /** @internal */
  get lifecycle(): Lifecycle<Request> {
    return this.#lifecycle;
  }

  /**
   * In a hook of `continueWith`: what the hook before it returned, or the `rest` that ended its last
   * wait. For an async hook it is the promise's value, or in a blocked loop the promise.
   */
  get lastResult(): unknown {
    return this.#lifecycle.result;
  }

  /** The subprotocols that a request for a WebSocket offers, the preferred first. */
  get webSocketProtocols(): string[] {
    return applicationProtocols(this);
  }

  /**
   * The token of `Authorization: Bearer`, or of a `ChannelClient` on any transport. Nothing has
   * checked it.
   */
  get bearerToken(): string | undefined {
    return bearerTokenOf(this);
  }

  /** Whether it asks for a WebSocket. */
  get wantsWebSocket(): boolean {
    return this.#wantsWebSocket;
  }

  /** The status that it was answered with; `undefined` until then, and if its client left first. */
  get sentStatus(): number | undefined {
    return this.#reply.sentStatus;
  }

  /** Whether it is over, or a status other than 200 has been set, or something has been written. */
  get answered(): boolean {
    return this.#lifecycle.isAnswered;
  }

  /** Whether it waits for `finish` or `resume`, and so does not end with its hook. */
  get held(): boolean {
    return this.#lifecycle.isHeld;
  }

  /** Whether it is over: replied to, or left by its client. */
  get finished(): boolean {
    return !this.#lifecycle.isOpen;
  }

  /** Bytes of a streamed reply that have yet to be sent. */
  get queued(): number {
    return this.#reply.queued;
  }

  /** Sets the status, 200 until then. `message` replaces the usual reason phrase. */
  status(code: number, message?: string): this {
    this.#lifecycle.assertHeadOpen();
    const phrase =
      message === undefined ? undefined : checkHeaderValue("A status message", message);
    this.#lifecycle.setStatus(checkInteger("A status", code, 200, 599), phrase);
    return this;
  }

  /**
   * Sets a header, replacing any of that name. `Content-Length` is used only in a streamed reply,
   * whose body must then match it, and in a reply to HEAD that writes no body.
   */
  setHeader(name: string, value: string | number): this {
    return this.#putHeader(name, value, true);
  }

  /** Adds a header, and keeps any others of that name. */
  addHeader(name: string, value: string | number): this {
    return this.#putHeader(name, value, false);
  }

  /** Sets a cookie. Its value is percent-encoded, so it may be any text. */
  setCookie(name: string, value: string, options: CookieOptions = {}): this {
    return this.addHeader("Set-Cookie", cookieLine(name, value, options, this.secure));
  }

  /** Deletes a cookie. Give the same `path`, `domain` and `partitioned` that it was set with. */
  deleteCookie(name: string, options: CookieOptions = {}): this {
    return this.setCookie(name, "", { ...options, ...EXPIRED });
  }

  /** Sets the content type. Text is marked as UTF-8, unless you name the charset of your bytes. */
  setMimeType(mimeType: string, charset?: string): this {
    return this.setHeader("Content-Type", contentTypeFor(mimeType, charset));
  }

  /** Sets the content type by a file name's extension. */
  guessMimeType(filename: FilePath): this {
    return this.setMimeType(guessMimeType(filename));
  }

  /** Tells the browser to save the reply under this name, which may have non-ASCII characters. */
  setDownloadName(filename: string): this {
    checkString("A download's name", filename);
    return this.setHeader("Content-Disposition", contentDisposition(filename));
  }

  /** Sets `Last-Modified`. A client whose copy is current gets 304, and no body. */
  setLastModified(time: Date | number): this {
    const date = new Date(isDate(time) || typeof time === "number" ? time : NaN);
    if (Number.isNaN(date.getTime())) throw invalidArgument("The time", "a valid Date", time);
    return this.setHeader("Last-Modified", date.toUTCString());
  }

  /** Replies 304: the client's copy is still good. */
  setUnmodified(): this {
    return this.status(304);
  }

  /**
   * Writes an error as the webserver does when it has no error page: its status, its headers, and
   * its message as text or, with `problemDetails`, as JSON for a client that asks for that.
   */
  writeError(error: HttpError): this {
    if (!(error instanceof HttpError)) throw invalidArgument("The error", "an HttpError", error);
    const { contentType, text, varies } = errorBody(error, this.#web.settings.problemDetails, this);
    this.status(error.status);
    for (const [name, value] of Object.entries(error.headers)) this.setHeader(name, value);
    if (varies) this.addHeader("Vary", "Accept");
    this.setHeader("Content-Type", contentType).write(text);
    return this;
  }

  /** Forbids browsers and proxies to keep the reply. */
  disableCache(): this {
    return this.restrictCache("no-store");
  }

  /**
   * Sets `Cache-Control` to `directives`, but keeps a `private`, `no-store` or `no-transform` that
   * it already has, as from a login.
   */
  restrictCache(directives: string): this {
    this.#lifecycle.assertHeadOpen();
    this.#reply.restrictCache(checkHeaderValue("Cache-Control", directives));
    return this;
  }

  /**
   * In a guard: makes a multipart form arrive unparsed in `body`, within `maxBodyBytes`. It does
   * nothing to any other request.
   */
  keepBodyRaw(): this {
    this.#lifecycle.keepBodyRaw();
    return this;
  }

  /**
   * Redirects the client. Characters that a URL cannot hold are percent-encoded, and existing
   * escapes are kept.
   */
  redirect(location: string | URL, status = 302): this {
    const text = isUrl(location) ? location.href : location;
    checkString("A redirect's location", text);
    this.status(checkInteger("A redirect's status", status, 300, 399));
    return this.setHeader("Location", encodeUrl(text));
  }

  /**
   * Adds to the body. If no content type is set, the first write decides it: plain text for a
   * string, HTML for an `html` value. Returns false if the client has gone, or if it reads a
   * streamed reply too slowly. In the second case, wait for `onDrain`.
   */
  write(data: Data | Html): boolean {
    if (typeof data === "string") return this.#write(data, PLAIN_TEXT);
    if (data instanceof Html) return this.#write(data.toString(), HTML_TEXT);
    return this.#write(textOrBytes("What is written", data), BINARY);
  }

  /** Adds `value` to the body as JSON. */
  writeJson(value: unknown): boolean {
    const json = JSON.stringify(value) as string | undefined;
    if (json === undefined) throw invalidArgument("What is written", "a JSON value", value);
    return this.#write(json, JSON_TEXT);
  }

  /** Adds a file to the body. The I/O thread streams it; if it is missing, the reply is a 404. */
  writeFile(path: FilePath): boolean {
    const file = absolutePath(path);
    return (
      this.#lifecycle.takesWrites() && this.#reply.writeFile(file, withCharset(guessMimeType(path)))
    );
  }

  /** Keeps the request open after its hook has returned, until `finish` or `resume`. */
  hold(): this {
    this.#lifecycle.hold();
    return this;
  }

  /**
   * Ends a `hold`, and runs `hook` in the next tick as the rest of the hook that held the request.
   * It can throw, answer or wait again. Does nothing if the request is over by then. A guard needs
   * a call for each of its holds, and a further call ends no other guard's.
   */
  resume(hook: () => unknown = () => undefined): void {
    this.#lifecycle.resume(checkFunction("What is resumed", hook));
  }

  /**
   * Pauses the request and returns a function. Call that to continue:
   * `const resume = request.suspend(); db.load(id, (row) => resume(() => request.writeJson(row)));`
   * Its optional argument runs in the next tick as the rest of the current hook. Only its first
   * call counts, and it ends no other wait.
   */
  suspend(options: SuspendOptions = {}): (rest?: () => unknown) => void {
    checkOptions("suspend", options, ["bounded"]);
    const { bounded = false } = options;
    checkBoolean("bounded", bounded);
    const resume = this.#lifecycle.suspend(bounded);
    return (rest) => resume(rest === undefined ? rest : checkFunction("What is resumed", rest));
  }

  /**
   * Queues another hook for this request. It runs in a tick, once the current hook has returned,
   * its promise has settled and all of its waits have ended. It does not run if the request has
   * been answered by then.
   */
  continueWith(hook: () => unknown): void {
    this.#lifecycle.continueWith(checkFunction("What continues", hook));
  }

  /**
   * Queues a guard for this request alone, as `continueWith` queues a hook. It is given the request
   * and `data`, and refuses and waits as any guard does, even if a handler has added it.
   */
  addGuard(guard: (request: Request<Tag>) => unknown): void;
  addGuard<Data>(guard: (request: Request<Tag>, data: Data) => unknown, data: Data): void;
  addGuard(guard: (request: Request<Tag>, data: unknown) => unknown, data?: unknown): void {
    checkFunction("A guard", guard);
    this.#lifecycle.addGuard(guard as (request: Request, data: unknown) => unknown, data);
  }

  /**
   * Says that the handler does not take this request. If a folder with a `fallback` is mounted over
   * its path, that file is the reply. Otherwise it is as if the handler had thrown `error`.
   */
  decline(error: HttpError): void {
    if (!(error instanceof HttpError)) throw invalidArgument("The error", "an HttpError", error);
    this.#lifecycle.assertHeadOpen();
    this.#lifecycle.decline(error, true);
  }

  /** Rules out a folder's `fallback`, so that a handler which writes nothing sends an empty reply. */
  forgoFallback(): this {
    this.#lifecycle.ifDeclined(undefined);
    return this;
  }

  /**
   * Makes the current async context that of this request's later hooks, its `defer` functions and
   * its `onError`: `storage.run(user, () => request.keepContext())`.
   */
  keepContext(): this {
    this.#lifecycle.keepContext();
    return this;
  }

  /**
   * Closes this request's poll, stream or WebSocket when its session ends, as at a logout. If there
   * is no session, it refuses the request with 401. `session_login` calls it for every request that
   * it lets in.
   */
  endWithSession(): this {
    this.session.bindRequest();
    return this;
  }

  /** Runs `cleanUp` once when the request ends, for any reason. The last one added runs first. */
  defer(cleanUp: () => unknown): this {
    this.#lifecycle.defer(checkFunction("What is deferred", cleanUp));
    return this;
  }

  /**
   * Answers a GET or HEAD with the file at `path` in `folder`, by the rules of `serveFiles`. `path`
   * may come from the client. This finishes the request, and headers that you set are sent. A
   * missing file gives the folder's `fallback` or a 404.
   *
   * `prefix` is the URL path at which the folder appears, and is used to find the file's guards. By
   * default it is the part of `request.path` before `path`.
   */
  serveFrom(folder: Folder, path: string, prefix?: string): void {
    if (!(folder instanceof Folder)) throw invalidArgument("The folder", "a Folder", folder);
    checkString("The path", path);
    if (prefix !== undefined) checkString("The prefix", prefix);
    if (this.method !== "GET" && this.method !== "HEAD") {
      throw new HttpError(405, "Method Not Allowed", { headers: { Allow: "GET, HEAD" } });
    }
    // Only a handler's file is checked for guards. A guard or an error page may send any file.
    const isHandler = this.#lifecycle.state === "handling";
    const folderPrefix = isHandler
      ? (prefix?.replace(/\/$/, "") ?? prefixBefore(path, this.path))
      : undefined;
    serveFile(this.#web, this.#lifecycle, (requestId, extras) => {
      this.#web.remote.send(
        "serveFrom",
        requestId,
        folder.settings,
        path,
        folderPrefix,
        this.path,
        extras,
      );
    });
  }

  /** Sends the status and headers now, and each later write at once. Call `finish` to end it. */
  startStream(): this {
    this.#lifecycle.startStream();
    return this;
  }

  /**
   * Accepts the WebSocket, which finishes the request. Call it in `onWebSocket`, or later if the
   * request is held. Headers and cookies that you set go out with the 101.
   */
  acceptWebSocket<SocketTag = unknown>(options: AcceptWebSocketOptions = {}): WebSocket<SocketTag> {
    if (this.#wantsWebSocket) return acceptWebSocket(this.#web, this.#lifecycle, options);
    const message = "This request asks for no WebSocket. Accept in onWebSocket.";
    throw new LacewingError("LW_NOT_WEBSOCKET", message);
  }

  /** Sends the reply. Does nothing if the request is already over. */
  finish(): void {
    this.#lifecycle.finish();
  }

  /** Cuts the client off with no reply. `onDisconnect` follows. */
  disconnect(): void {
    this.#lifecycle.disconnect();
  }

  #write(data: string | Uint8Array, impliedType: string): boolean {
    return this.#lifecycle.takesWrites() && this.#reply.write(data, impliedType);
  }

  #putHeader(name: string, value: string | number, replace: boolean): this {
    const reply = this.#reply;
    this.#lifecycle.assertHeadOpen();
    const lowerName = checkHeaderName(name);
    const text = checkHeaderValue(name, value);
    if (lowerName === "content-type") {
      reply.contentType = text;
    } else if (lowerName === "content-length") {
      reply.statedLength = text;
    } else {
      if (replace) reply.removeHeader(lowerName);
      reply.addHeader(name, text);
    }
    return this;
  }
}

function prefixBefore(tail: string, path: string): string | undefined {
  const rest = tail === "" || tail.startsWith("/") ? tail : `/${tail}`;
  return path.endsWith(rest)
    ? path.slice(0, path.length - rest.length).replace(/\/$/, "")
    : undefined;
}
