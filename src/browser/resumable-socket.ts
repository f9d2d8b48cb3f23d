import {
  decodeText,
  encodeText,
  isCloseCode,
  joinFrame,
  REFUSED,
  RESUME_PROTOCOL,
  Violation,
  type Terms,
} from "../shared/resume/frames.js";
import {
  ResumeProtocol,
  TICKS_PER_TIMEOUT,
  weightOf,
  type Outgoing,
} from "../shared/resume/protocol.js";
import {
  attemptTimeoutMs,
  describeExpiry,
  protocolsToOffer,
  retryDelayMs,
} from "../shared/resume/retry.js";
import { invalidArgument, socketError, type ResumableSocketError } from "./errors.js";
import { checkHook, HookRunner } from "./hooks.js";
import { MAX_DELAY_MS } from "./options.js";
import { watchPage } from "./page-events.js";
import {
  readSocketSettings,
  type ResumableSocketOptions,
  type SocketSettings,
} from "./resumable-options.js";

const GOING_AWAY = 1001;
const ABNORMAL = 1006;

type Timer = ReturnType<typeof setTimeout>;

/**
 * A WebSocket for a page that survives the loss of its connection. Each message arrives once and in
 * order, in both directions. The server accepts it with `resumeMs`. It connects by itself; hooks set
 * right after the constructor miss nothing.
 *
 * @example
 * const socket = new ResumableSocket("/play").onMessage((message) => console.log(message));
 */
export class ResumableSocket {
  readonly #settings: SocketSettings;
  readonly #protocol: ResumeProtocol;
  readonly #hooks = new HookRunner();
  readonly #closer = new AbortController();
  #state: "connecting" | "open" | "dropped" | "closed" = "connecting";
  #isClosing = false;
  #terms: Terms | undefined;
  #connection: WebSocket | undefined;
  #attempts = 0;
  #queued = 0;
  /** Ends an attempt, or begins the next. */
  #attemptTimer: Timer | undefined;
  #expiry: Timer | undefined;
  #ticker: Timer | undefined;
  #onConnect: (() => unknown) | undefined;
  #onMessage: ((message: string | Uint8Array) => unknown) | undefined;
  #onDrop: (() => unknown) | undefined;
  #onResume: (() => unknown) | undefined;
  #onClose: ((code: number, reason: string) => unknown) | undefined;

  /** `url` may be relative to the page. */
  constructor(url: string | URL, options: ResumableSocketOptions = {}) {
    this.#settings = readSocketSettings(url, options);
    this.#protocol = new ResumeProtocol(
      {
        write: (kind, body) => this.#connection?.send(joinFrame(kind, body)),
        accepts: () => true,
        deliver: (bytes, isText) => {
          this.#hooks.run(() => this.#onMessage?.(contentOf({ bytes, isText })));
        },
        released: ({ bytes }) => (this.#queued -= weightOf(bytes)),
        hasNewer: () => false,
        established: (terms) => this.#established(terms),
        silent: () => this.#drop(),
        closed: (code, reason) => this.#end(code, reason),
      },
      Infinity,
    );
    this.#connect(this.#settings.timeoutMs);
    this.#watchPage();
  }

  /** True until `onConnect`. What is sent meanwhile is queued. */
  get connecting(): boolean {
    return this.#state === "connecting";
  }

  /** True from `onConnect` until either side ends the socket, also while it is dropped. */
  get connected(): boolean {
    return (this.#state === "open" || this.#state === "dropped") && !this.#isClosing;
  }

  /** True between `onDrop` and `onResume`. */
  get dropped(): boolean {
    return this.#state === "dropped";
  }

  /** The subprotocol that the server chose. */
  get protocol(): string | undefined {
    return this.#terms?.protocol || undefined;
  }

  /** The bytes that the server has yet to acknowledge, plus 64 for each message. */
  get queued(): number {
    return this.#state === "closed" ? 0 : this.#queued;
  }

  /** From `onClose` on: the sent messages that may not have arrived, oldest first. */
  get unacknowledged(): readonly (string | Uint8Array)[] {
    return this.#state === "closed" ? this.#protocol.unacknowledged.map(contentOf) : [];
  }

  /** Sets the hook for the server's acceptance. It runs once. */
  onConnect(hook: () => unknown): this {
    this.#onConnect = checkHook(hook);
    return this;
  }

  /** Sets the hook for a message: a string for text, and a `Uint8Array` for binary. */
  onMessage(hook: (message: string | Uint8Array) => unknown): this {
    this.#onMessage = checkHook(hook);
    return this;
  }

  /** Sets the hook for a lost connection. `onResume` or `onClose` follows. */
  onDrop(hook: () => unknown): this {
    this.#onDrop = checkHook(hook);
    return this;
  }

  /** Sets the hook for having a connection again. */
  onResume(hook: () => unknown): this {
    this.#onResume = checkHook(hook);
    return this;
  }

  /** Sets the hook that runs once, after all others. The code 1006 means that neither end closed. */
  onClose(hook: (code: number, reason: string) => unknown): this {
    this.#onClose = checkHook(hook);
    return this;
  }

  /**
   * Sets the hook for a `ResumableSocketError`, which `onClose` follows, and for what other hooks
   * throw. Default: the console.
   */
  onError(hook: (error: Error) => unknown): this {
    this.#hooks.onError = checkHook(hook);
    return this;
  }

  /** Queues a string as text, or a copy of bytes as binary. Returns false if the socket has ended. */
  send(message: string | ArrayBuffer | ArrayBufferView): boolean {
    const bytes = copyBytes(message);
    const { maxQueuedBytes } = this.#settings;
    if (this.#state === "closed" || this.#isClosing) return false;
    if (this.#queued > maxQueuedBytes) {
      this.#fail("LW_SLOW_PEER", `Over maxQueuedBytes (${maxQueuedBytes}) wait for the server.`);
      return false;
    }
    this.#queued += weightOf(bytes);
    this.#protocol.send({ bytes, isText: typeof message === "string", key: undefined });
    return true;
  }

  /** Ends the socket after what is queued, resuming for that if need be. No more is delivered. */
  close(code = 1000, reason = ""): void {
    if (!isCloseCode(code)) {
      throw invalidArgument("A close code", "1000 to 1003, 1007 to 1014, or 3000 to 4999");
    }
    if (typeof reason !== "string" || encodeText(reason).length > 123) {
      throw invalidArgument("A close reason", "a string of 123 bytes at most");
    }
    if (this.#isClosing) return;
    this.#isClosing = true;
    this.#protocol.close(code, reason);
    if (!this.#protocol.isOpen && this.#protocol.isSettled) this.#end(ABNORMAL, "");
  }

  /** Ends the socket at once. The server takes that for a drop. */
  disconnect(): void {
    this.#end(ABNORMAL, "");
  }

  #watchPage(): void {
    const reconnect = (): void => {
      if (this.#state === "connecting") return;
      this.#attempts = 0;
      this.#drop();
    };
    const hidden = (mayReturn: boolean): void => {
      if (!mayReturn) {
        this.close(GOING_AWAY);
        return;
      }
      // Timers stand still in the cache, so the next attempt comes when the page is back.
      reconnect();
    };
    watchPage({ hidden, restored: reconnect, networkChanged: reconnect }, this.#closer.signal);
  }

  #connect(timeoutMs: number): void {
    const { url, protocols } = this.#settings;
    const connection = new WebSocket(url, protocolsToOffer(protocols, this.#terms?.secret));
    this.#connection = connection;
    this.#attemptTimer = setTimeout(() => this.#drop(), Math.min(timeoutMs, MAX_DELAY_MS));
    connection.binaryType = "arraybuffer";
    connection.onopen = () => {
      if (connection.protocol === RESUME_PROTOCOL) this.#protocol.expectWelcome();
      else this.#fail("LW_BAD_WEBSOCKET", `The server does not speak ${RESUME_PROTOCOL}.`);
    };
    connection.onmessage = ({ data }) => this.#receive(data);
    connection.onclose = ({ code, reason }) => {
      if (code === REFUSED && this.dropped) this.#fail("LW_RESUME_FAILED", reason);
      else this.#drop();
    };
  }

  #receive(data: unknown): void {
    try {
      if (typeof data === "string") throw new Violation("it sent a text message");
      this.#protocol.receive(new Uint8Array(data as ArrayBuffer));
    } catch (error) {
      if (!(error instanceof Violation)) throw error;
      this.#protocol.closeAtOnce(error.closeCode, "");
      this.#fail("LW_BAD_WEBSOCKET", `The server broke the protocol: ${error.message}.`);
    }
  }

  #established(terms: Terms | undefined): void {
    if (terms === undefined) return;
    const hook = this.dropped ? this.#onResume : this.#onConnect;
    this.#terms = terms;
    this.#state = "open";
    this.#attempts = 0;
    clearTimeout(this.#attemptTimer);
    clearTimeout(this.#expiry);
    const tickMs = Math.min(terms.dropTimeoutMs / TICKS_PER_TIMEOUT, MAX_DELAY_MS);
    this.#ticker = setInterval(() => this.#protocol.tick(), tickMs);
    if (!this.#isClosing) this.#hooks.run(() => hook?.());
  }

  #drop(): void {
    const resumeMs = this.#terms?.resumeMs;
    const expire = (): void => this.#fail("LW_RESUME_FAILED", describeExpiry(resumeMs ?? 0));
    this.#letGo();
    this.#protocol.disconnected();
    if (this.#protocol.isSettled) {
      this.#end(ABNORMAL, "");
    } else if (resumeMs === undefined) {
      const why = "A browser does not say why. Check the URL, and the server's onError.";
      this.#fail("LW_CONNECT_FAILED", `There was no answer, or it was refused. ${why}`);
    } else if (resumeMs === 0) {
      expire();
    } else {
      const attempt = this.#attempts++;
      const retry = (): void => this.#connect(attemptTimeoutMs(attempt));
      this.#attemptTimer = setTimeout(retry, retryDelayMs(attempt, Math.random()));
      if (this.dropped) return;
      this.#state = "dropped";
      this.#expiry = setTimeout(expire, Math.min(resumeMs, MAX_DELAY_MS));
      if (!this.#isClosing) this.#hooks.run(() => this.#onDrop?.());
    }
  }

  #letGo(): void {
    const connection = this.#connection;
    this.#connection = undefined;
    clearTimeout(this.#attemptTimer);
    clearInterval(this.#ticker);
    if (connection === undefined) return;
    connection.onopen = connection.onmessage = connection.onclose = null;
    connection.close();
  }

  #fail(code: ResumableSocketError["code"], cause: string): void {
    this.#end(ABNORMAL, "", socketError(code, this.#settings.url, cause));
  }

  #end(code: number, reason: string, error?: Error): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    this.#protocol.end();
    this.#letGo();
    this.#closer.abort();
    clearTimeout(this.#expiry);
    // Not inside the caller's own `close` or `send`.
    queueMicrotask(() => {
      if (error !== undefined) this.#hooks.report(error);
      this.#hooks.run(() => this.#onClose?.(code, reason));
    });
  }
}

function copyBytes(message: unknown): Uint8Array {
  if (typeof message === "string") return encodeText(message);
  if (message instanceof ArrayBuffer) return new Uint8Array(message.slice(0));
  if (!ArrayBuffer.isView(message)) throw invalidArgument("A message", "a string or bytes");
  return new Uint8Array(message.buffer, message.byteOffset, message.byteLength).slice();
}

/** Bytes get a buffer of their own, so that `new DataView(message.buffer)` reads the message. */
function contentOf({ bytes, isText }: Pick<Outgoing, "bytes" | "isText">): string | Uint8Array {
  return isText ? decodeText(bytes) : bytes.slice();
}
