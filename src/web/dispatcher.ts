import type { WebCommands } from "../bridge/protocol/web.js";
import type { Remote } from "../bridge/remote.js";
import { Alarm } from "../pump/alarms.js";
import { now } from "../pump/clock.js";
import type { PumpCore } from "../pump/core.js";
import type { ErrorRoute } from "../pump/error-route.js";
import { isThenable } from "../pump/promise-watch.js";
import { HttpError, type LacewingError } from "../util/errors.js";
import { IdTable } from "../util/id-table.js";
import type { Settings } from "./options.js";
import { Reply } from "./reply.js";
import { Request } from "./request.js";
import type { WebContext } from "./web-context.js";
import type { Webserver } from "./webserver.js";

export type RequestHook<Tag> = (request: Request<Tag>) => unknown;

export interface WebHooks<Tag> {
  onGet?: RequestHook<Tag>;
  onPost?: RequestHook<Tag>;
  onHead?: RequestHook<Tag>;
  onRequest?: RequestHook<Tag>;
  onDisconnect?: RequestHook<Tag>;
  onDrain?: RequestHook<Tag>;
}

interface OpenRequest<Tag> {
  readonly id: number;
  readonly request: Request<Tag>;
  readonly reply: Reply;
}

/** Takes each request to its hook, and sees that it ends in one finish or one `onDisconnect`. */
export class Dispatcher<Tag> implements WebContext {
  readonly core: PumpCore;
  readonly twin: Remote<WebCommands>;
  readonly settings: Settings;
  readonly webserver: Webserver;
  readonly hooks: WebHooks<Tag> = {};
  manualFinish = false;
  readonly #errors: ErrorRoute<Request<Tag>>;
  /** Requests that outlived their hook. Most do not, and never pay for an entry. */
  readonly #open = new IdTable<OpenRequest<Tag>>();
  /** The request whose hook is running. */
  #current: OpenRequest<Tag> | undefined;

  constructor(
    webserver: Webserver<Tag>,
    core: PumpCore,
    id: number,
    settings: Settings,
    errors: ErrorRoute<Request<Tag>>,
  ) {
    this.webserver = webserver as Webserver;
    this.core = core;
    this.twin = core.link.remote(id);
    this.settings = settings;
    this.#errors = errors;
  }

  request(id: number, head: string, body: Buffer | undefined): void {
    const method = methodOf(head);
    const reply = new Reply(this, id, this.manualFinish);
    const open = { id, request: new Request<Tag>(this, reply, method, head, body), reply };
    const hook = this.#hookFor(method);
    this.#current = open;
    try {
      if (hook === undefined) this.#replyUnhandled(open.request);
      else this.#conclude(open, hook(open.request));
    } catch (error) {
      this.#fail(open, error);
    }
    this.#current = undefined;
    if (!reply.isOver) this.#open.add(open);
  }

  peerEnded(id: number): void {
    const reply = this.#open.get(id)?.reply;
    if (reply === undefined) return;
    // A FIN can mean "I have left" or "that was all, now answer", so an async hook gets a moment.
    const leave = new Alarm(() => reply.disconnect());
    if (reply.held) leave.ring();
    else this.core.setAlarm(leave, now() + this.settings.halfCloseGraceMs);
  }

  disconnected(id: number): void {
    const open = this.#take(id);
    if (open === undefined) return;
    open.reply.abandon();
    this.#errors.run(open.request, this.hooks.onDisconnect, open.request);
  }

  finished(id: number): void {
    this.#take(id);
  }

  cutOff(id: number, cause?: LacewingError): void {
    const request = this.#take(id)?.request;
    if (request === undefined) return;
    if (cause !== undefined) this.#errors.reportPeerFault(cause, request);
    this.core.post(() => this.#errors.run(request, this.hooks.onDisconnect, request));
  }

  drained(id: number): void {
    const request = this.#open.get(id)?.request;
    if (request !== undefined) this.#errors.run(request, this.hooks.onDrain, request);
  }

  abandonAll(): void {
    for (const { reply } of this.#open.values()) reply.abandon();
  }

  #take(id: number): OpenRequest<Tag> | undefined {
    if (this.#current?.id === id) return this.#current;
    const open = this.#open.get(id);
    this.#open.delete(id);
    return open;
  }

  #hookFor(method: string): RequestHook<Tag> | undefined {
    const { onGet, onPost, onHead, onRequest } = this.hooks;
    if (method === "GET") return onGet ?? onRequest;
    if (method === "POST") return onPost ?? onRequest;
    return method === "HEAD" ? (onHead ?? onGet ?? onRequest) : onRequest;
  }

  #replyUnhandled(request: Request<Tag>): void {
    if (request.method === "GET" || request.method === "HEAD") {
      request.status(404).setMimeType("text/plain").write("Not Found\n");
    } else {
      request.setHeader("Allow", this.hooks.onPost ? "GET, HEAD, POST" : "GET, HEAD");
      request.status(405).setMimeType("text/plain").write("Method Not Allowed\n");
    }
    request.finish();
  }

  #conclude(open: OpenRequest<Tag>, result: unknown): void {
    const { reply } = open;
    if (isThenable(result)) {
      const onFulfilled = (): void => this.#conclude(open, undefined);
      this.core.promises.watch(result, onFulfilled, (error) => this.#fail(open, error));
    } else if (!reply.held) {
      reply.finish();
    }
  }

  #fail({ request, reply }: OpenRequest<Tag>, error: unknown): void {
    const meant = error instanceof HttpError ? error : undefined;
    reply.fail(meant?.status ?? 500, meant?.message ?? "Internal Server Error");
    if (meant !== undefined && meant.status < 500) this.#errors.reportPeerFault(meant, request);
    else this.#errors.report(error, request);
  }
}

function methodOf(head: string): string {
  return head.startsWith("GET\n") ? "GET" : head.slice(0, head.indexOf("\n"));
}
