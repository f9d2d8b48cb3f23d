import { QUEUED_FILE_BYTES } from "../../bridge/gauge.js";
import type { FetchedSession } from "../../bridge/protocol/redis.js";
import type { ReplyExtras } from "../../bridge/protocol/reply.js";
import type { WriteEvents } from "../../bridge/protocol/stream.js";
import type { WebCommands } from "../../bridge/protocol/web.js";
import type { Remote } from "../../bridge/remote.js";
import { WriteQueue } from "../../net/write-queue.js";
import type { PumpCore } from "../../pump/core.js";
import type { ErrorBody } from "../../shared/http/error-body.js";
import { PLAIN_TEXT } from "../../shared/http/mime.js";
import { LacewingError } from "../../util/errors.js";
import type { Settings } from "../options/webserver.js";
import type { SessionBinding } from "../sessions/binding.js";
import { isPrivate, withRestrictions } from "./cache-control.js";
import type { RequestMachine } from "./request-machine.js";

/** What a reply needs of its webserver. */
export interface ReplyHost {
  readonly core: PumpCore;
  readonly remote: Remote<WebCommands>;
  readonly settings: Settings;
  /** The reply is complete. */
  finished(requestId: number): void;
  /** The application cut the request off, or its reader was too slow. */
  cutOff(requestId: number, cause?: LacewingError): void;
  drained(requestId: number): void;
}

/**
 * A reply under construction. Text is buffered here. Bytes and file names are sent ahead, so that
 * bytes are copied only once, and the I/O thread keeps them until the reply is finished.
 */
export class Reply {
  readonly requestId: number;
  status = 200;
  statusMessage: string | undefined;
  contentType: string | undefined;
  /** Kept apart from the other headers, because an error reply must carry it too. */
  sessionCookie: string | undefined;
  /** The session that the I/O thread fetched from Redis for the request's cookie. */
  fetchedSession: FetchedSession | undefined;
  /** Whether the request asks for a WebSocket. */
  isUpgrade = false;
  /**
   * Sent in place of 200. It is 403 for `onWebSocket`, so that a hook that does nothing refuses.
   */
  defaultStatus = 200;
  sentStatus: number | undefined;
  /** Called in addition to the `onDrain` hook. */
  onDrained: (() => void) | undefined;
  readonly #web: ReplyHost;
  readonly #machine: RequestMachine;
  #impliedType: string | undefined;
  #headers: string[] | undefined;
  #text = "";
  /** The queued size of the parts that were sent ahead, or -1 if there are none. */
  #bytesAhead = -1;
  /** Where the body goes, from `startStream` on. */
  #writeQueue: WriteQueue | undefined;
  #binding: SessionBinding | undefined;

  constructor(web: ReplyHost, requestId: number, machine: RequestMachine) {
    this.#web = web;
    this.#machine = machine;
    this.requestId = requestId;
  }

  get isOver(): boolean {
    return !this.#machine.isOpen;
  }

  get isHeadOpen(): boolean {
    return this.#machine.isOpen && this.#writeQueue === undefined;
  }

  get isAnswered(): boolean {
    return !this.isHeadOpen || this.status !== 200 || this.#impliedType !== undefined;
  }

  /** Whether nothing has been written or sent. */
  get isBlank(): boolean {
    return this.#impliedType === undefined && this.isHeadOpen;
  }

  /** Whether the request ended in a way that its handler did not choose. */
  get wasDropped(): boolean {
    return this.#machine.state === "dropped";
  }

  get queued(): number {
    return this.#writeQueue?.queued ?? 0;
  }

  /** Does not throw for a dropped request, since the application could not have known. */
  assertHeadOpen(): void {
    if (this.#writeQueueOrThrow() === undefined) return;
    const message = "The head was sent by startStream(). Set status and headers before that.";
    throw new LacewingError("LW_HEAD_SENT", message);
  }

  /** Makes the request end when a session does. Only the first binding counts. */
  bindToSession(binding: SessionBinding): void {
    this.#writeQueueOrThrow();
    this.#binding ??= binding;
    this.updateBinding();
  }

  /** Removes the binding, so that a request which ends its own session can still answer. */
  unbind(): void {
    if (!this.isHeadOpen) return;
    this.#binding?.unbind();
    this.#binding = undefined;
  }

  /** Tells the I/O thread whether a bound request is listening or working. See `SessionBinding`. */
  updateBinding(): void {
    const binding = this.#binding;
    const machine = this.#machine;
    if (binding === undefined || this.isOver || this.#web.core.backend.isDead) return;
    if (this.#writeQueue !== undefined) binding.tell("listening");
    else if (!machine.isRunning)
      binding.tell(machine.state === "handling" && machine.isHeld ? "listening" : "working");
    else if (binding.isListening) binding.tell("working");
  }

  addHeader(name: string, value: string): void {
    (this.#headers ??= []).push(name, value);
  }

  removeHeader(lowerName: string): void {
    const headers = this.#headers ?? [];
    for (let at = headers.length - 2; at >= 0; at -= 2) {
      if (headers[at]?.toLowerCase() === lowerName) headers.splice(at, 2);
    }
  }

  restrictCache(directives: string): void {
    const value = withRestrictions(directives, this.#cacheControl());
    this.removeHeader("cache-control");
    this.addHeader("Cache-Control", value);
  }

  /** Returns false if the client is gone, or a streamed reply's reader is behind. */
  write(data: string | Uint8Array, impliedType: string): boolean {
    if (!this.isHeadOpen) return this.#writeQueueOrThrow()?.write(data) ?? false;
    this.#impliedType ??= impliedType;
    if (typeof data === "string") {
      this.#text += data;
    } else {
      this.#sendTextAhead();
      this.#web.remote.send("addData", this.requestId, data);
      this.#countAhead(data.length);
    }
    return true;
  }

  writeFile(path: string, impliedType: string): boolean {
    if (!this.isHeadOpen) return this.#writeQueueOrThrow()?.writeFile(path) ?? false;
    this.#impliedType ??= impliedType;
    this.#sendTextAhead();
    this.#web.remote.send("addFile", this.requestId, path);
    this.#countAhead(QUEUED_FILE_BYTES);
    return true;
  }

  startStream(): void {
    if (this.#writeQueueOrThrow() !== undefined || this.isOver) return;
    const web = this.#web;
    const id = this.requestId;
    const gauge = web.core.backend.gauges.create();
    const writeQueue = new WriteQueue(web.core.link.remote(id), gauge, web.settings, (error) => {
      this.disconnect(error);
    });
    this.#sendTextAhead();
    this.removeHeader("content-length");
    gauge.add(Math.max(this.#bytesAhead, 0));
    this.#binding?.tell("listening");
    web.remote.send(
      "startStream",
      id,
      this.status,
      this.#type() ?? PLAIN_TEXT,
      this.#extras(),
      gauge.id,
    );
    web.core.link.register(id, {
      drained: () => {
        if (!writeQueue.confirmDrained()) return;
        this.onDrained?.();
        web.drained(id);
      },
    } satisfies WriteEvents);
    this.#writeQueue = writeQueue;
    this.sentStatus = this.status;
    this.#machine.keepHeld();
  }

  finish(): void {
    if (this.isOver) return;
    const id = this.requestId;
    const status = this.status === 200 ? this.defaultStatus : this.status;
    if (this.#writeQueue !== undefined) this.#writeQueue.end();
    else this.#web.remote.send("reply", id, status, this.#type(), this.#extras(), this.#text);
    this.sentStatus = status;
    this.#end();
    this.#web.finished(id);
  }

  /**
   * Hands the request to the I/O thread as a subscriber or a WebSocket. `send` sends the command.
   * Returns false if the client has left.
   */
  handOver(send: (requestId: number, extras: ReplyExtras | undefined) => void): boolean {
    this.assertHeadOpen();
    if (this.isOver) return false;
    this.#binding?.tell("listening");
    send(this.requestId, this.#extras());
    this.sentStatus = this.isUpgrade ? 101 : 200;
    this.#end();
    this.#web.finished(this.requestId);
    return true;
  }

  /**
   * Asks the I/O thread to answer with a file. `send` sends the command. False if the client left.
   */
  serve(send: (requestId: number, extras: ReplyExtras | undefined) => void): boolean {
    this.assertHeadOpen();
    if (this.isOver) return false;
    // If the I/O thread hands the request back, `updateBinding` binds it again.
    this.#binding?.unbind();
    const extras = this.#extras();
    const type = this.contentType === undefined ? [] : ["Content-Type", this.contentType];
    const headers = [...(extras?.headers ?? []), ...type];
    send(this.requestId, headers.length > 0 ? { statusMessage: undefined, headers } : undefined);
    this.#machine.enter("serving");
    return true;
  }

  /** Discards all that was set and written, to make way for an error reply. */
  reset(status: number): void {
    if (this.#bytesAhead >= 0) this.#web.remote.send("discardBody", this.requestId);
    const wasPrivate = isPrivate(this.#cacheControl());
    this.#headers = this.statusMessage = this.contentType = this.#impliedType = undefined;
    // An error page behind a login may reveal as much about its user as any other page.
    if (wasPrivate) this.addHeader("Cache-Control", "private, no-store");
    this.#bytesAhead = -1;
    this.#text = "";
    this.status = status;
  }

  /** Replaces the reply with a plain error. Later writes do nothing. */
  fail(status: number, body: ErrorBody): void {
    if (this.#writeQueue !== undefined) this.disconnect();
    if (this.isOver) return;
    this.#machine.enter("errorPage");
    this.reset(status);
    this.finishPlainly(body);
  }

  finishPlainly({ contentType, text, varies }: ErrorBody): void {
    if (varies) this.addHeader("Vary", "Accept");
    this.contentType = contentType;
    this.#text = text;
    this.finish();
  }

  disconnect(cause?: LacewingError): void {
    if (this.isOver) return;
    this.#web.remote.send("abort", this.requestId);
    this.#end("dropped");
    this.#web.cutOff(this.requestId, cause);
  }

  /** Ends the reply without sending anything, because the client has gone. */
  abandon(): void {
    const { state } = this.#machine;
    if (state !== "done" && state !== "dropped") this.#end("dropped");
  }

  /**
   * An error page ends as `dropped`, because the failed hook may still write and must not throw.
   */
  #end(state: "done" | "dropped" = this.#machine.state === "errorPage" ? "dropped" : "done"): void {
    this.#machine.enter(state);
    this.#text = "";
    if (this.#writeQueue === undefined) return;
    this.#web.core.link.unregister(this.requestId);
    this.#web.core.link.releaseGauge(this.#writeQueue.gauge);
    this.#writeQueue = undefined;
  }

  /**
   * Returns the write queue, if the reply is streamed. Throws if the application has finished it.
   */
  #writeQueueOrThrow(): WriteQueue | undefined {
    const { state } = this.#machine;
    if (state === "done" || state === "serving") throw alreadyFinished();
    return this.#writeQueue;
  }

  #sendTextAhead(): void {
    if (this.#text === "") return;
    this.#web.remote.send("addData", this.requestId, this.#text);
    this.#countAhead(Buffer.byteLength(this.#text));
    this.#text = "";
  }

  #countAhead(bytes: number): void {
    this.#bytesAhead = Math.max(this.#bytesAhead, 0) + bytes;
  }

  #cacheControl(): string[] {
    const headers = this.#headers ?? [];
    return headers.filter(
      (_, at) => at % 2 === 1 && headers[at - 1]?.toLowerCase() === "cache-control",
    );
  }

  #type(): string | undefined {
    return this.contentType ?? this.#web.settings.defaultMimeType ?? this.#impliedType;
  }

  #extras(): ReplyExtras | undefined {
    if (this.sessionCookie !== undefined) {
      // A shared cache that kept this reply would hand the session to everyone.
      this.restrictCache("no-store");
      const headers = [...(this.#headers ?? []), "Set-Cookie", this.sessionCookie];
      return { statusMessage: this.statusMessage, headers };
    }
    if (this.#headers === undefined && this.statusMessage === undefined) return undefined;
    return { statusMessage: this.statusMessage, headers: this.#headers ?? [] };
  }
}

function alreadyFinished(): LacewingError {
  const message =
    "This request is already finished. To reply after its hook has returned, call request.hold() " +
    "or webserver.enableManualFinish(), and request.finish() when the reply is whole.";
  return new LacewingError("LW_REQUEST_FINISHED", message);
}
