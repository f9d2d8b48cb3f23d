// A browser does not say why a WebSocket failed, and a buffering proxy looks like a slow server. So
// when a transport fails, the client probes the server with a plain poll. It gives up on the
// transport only after two failures that are each followed by an answered probe, because the first
// failure may have met a server that was just restarting.
import { refused, unusable } from "./errors.js";
import { checkHook, HookRunner } from "./hooks.js";
import { readSettings } from "./options.js";
import type { ChannelClientOptions, ChannelTransport, Settings } from "./options.js";
import { probe, sleep, TRANSPORTS, WrongReply, type Transport } from "./transports.js";
import type { Batch } from "./wire.js";

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 15_000;
/** A connection must last this long to reset the back-off, or one that flaps would defeat it. */
const STEADY_MS = 5000;

/** `"connecting"` also covers the waits between attempts. `"closed"` is final. */
export type ChannelClientState = "connecting" | "open" | "closed";

/** How one connection went. */
interface Outcome {
  /** Whether a batch arrived. */
  opened: boolean;
  /** Whether it timed out before it had shown that it can carry keep-alives. */
  stalled: boolean;
  lastedMs: number;
  /** The status of a reply that was not a channel's. */
  status: number | undefined;
}

/**
 * Receives one channel's messages in a web page, each once and in order, and reconnects when
 * needed. It connects by itself; hooks set right after the constructor miss nothing. `Message` is
 * the type of what is published, and is not checked.
 *
 * @example
 * new ChannelClient("/news").onMessage((headline) => console.log(headline));
 */
export class ChannelClient<Message = unknown> {
  readonly #settings: Settings;
  readonly #hooks = new HookRunner();
  readonly #closer = new AbortController();
  #state: ChannelClientState = "connecting";
  #transport: ChannelTransport | undefined;
  #cursor: string | undefined;
  #retryMs = FIRST_RETRY_MS;
  #onMessage: ((message: Message) => unknown) | undefined;
  #onMissed: (() => unknown) | undefined;
  #onStateChange: ((state: ChannelClientState) => unknown) | undefined;

  /** `url` is where the server calls `subscribe`. It may be relative to the page. */
  constructor(url: string | URL, options: ChannelClientOptions = {}) {
    this.#settings = readSettings(url, options);
    this.#cursor = this.#settings.cursor;
    void this.#run();
  }

  /** Whether the client is connecting, open or closed. */
  get state(): ChannelClientState {
    return this.#state;
  }

  /** The transport in use, while the state is `"open"`. */
  get transport(): ChannelTransport | undefined {
    return this.#transport;
  }

  /**
   * The position in the channel. Give it to a new client to continue from there. It advances only
   * with the last message of a batch, so a cursor saved in `onMessage` may repeat a message, but
   * never skips one.
   */
  get cursor(): string | undefined {
    return this.#cursor;
  }

  /** Sets the hook for each message. A promise that it returns is not waited for. */
  onMessage(hook: (message: Message) => unknown): this {
    this.#onMessage = checkHook(hook);
    return this;
  }

  /**
   * Sets the hook that runs when messages may have been lost, because the server no longer knows
   * the cursor. The server's whole history is delivered next.
   */
  onMissed(hook: () => unknown): this {
    this.#onMissed = checkHook(hook);
    return this;
  }

  /** Sets the hook for each change of `state`. */
  onStateChange(hook: (state: ChannelClientState) => unknown): this {
    this.#onStateChange = checkHook(hook);
    return this;
  }

  /**
   * Sets the hook for a `ChannelClientError`, and for what other hooks throw. Default: the console.
   */
  onError(hook: (error: Error) => unknown): this {
    this.#hooks.onError = checkHook(hook);
    return this;
  }

  /**
   * Disconnects permanently. No further message is delivered, even one that has already arrived.
   */
  close(): void {
    this.#closer.abort();
    this.#setState("closed");
  }

  async #run(): Promise<void> {
    while (!this.#isClosed()) {
      if (await this.#tryEachTransport()) {
        const { url, transports } = this.#settings;
        const why = `not by ${transports.join(" or ")}. Check its hooks, or allow polling.`;
        this.#report(unusable(url, why));
      }
      await this.#backOff();
    }
  }

  /**
   * Returns true if the server answers but no transport works. Returns false after an outage, so
   * that all are tried again: the network may have changed meanwhile.
   */
  async #tryEachTransport(): Promise<boolean> {
    const { transports, connectTimeoutMs, silenceTimeoutMs } = this.#settings;
    for (const transport of transports) {
      const firstBatchMs = transport === transports.at(-1) ? silenceTimeoutMs : connectTimeoutMs;
      for (let failures = 0; failures < 2;) {
        const outcome = await this.#connect(TRANSPORTS[transport], firstBatchMs, transport);
        this.#setState("connecting");
        if (outcome.opened && outcome.lastedMs >= STEADY_MS) this.#retryMs = FIRST_RETRY_MS;
        if (outcome.opened && !outcome.stalled) {
          failures = 0;
          await this.#backOff();
          continue;
        }
        const { opened, status = 0 } = await this.#connect(probe, silenceTimeoutMs);
        if (!opened && !isRefusal(status)) {
          if (status < 200 || status >= 300) return false;
          const why = "not as a channel. Check the URL, and that its hook calls subscribe.";
          this.#report(unusable(this.#settings.url, why));
          return false;
        }
        if (++failures === 2 && isRefusal(status)) {
          this.close();
          this.#hooks.report(refused(this.#settings.url, status));
          return false;
        }
      }
    }
    return true;
  }

  /** Runs one connection to its end. With a `name`, its first batch sets the state to "open". */
  async #connect(run: Transport, firstBatchMs: number, name?: ChannelTransport): Promise<Outcome> {
    const outcome: Outcome = { opened: false, stalled: false, lastedMs: 0, status: undefined };
    if (this.#isClosed()) return outcome;
    const { url, credentials, silenceTimeoutMs } = this.#settings;
    const startedAt = performance.now();
    const ender = new AbortController();
    const { signal } = ender;
    const timeOut = (): void => {
      outcome.stalled = outcome.lastedMs < silenceTimeoutMs;
      ender.abort();
    };
    let timer = setTimeout(timeOut, firstBatchMs);
    const progress = (): void => {
      if (signal.aborted) return;
      outcome.lastedMs = performance.now() - startedAt;
      clearTimeout(timer);
      timer = setTimeout(timeOut, outcome.opened ? silenceTimeoutMs : firstBatchMs);
    };
    const receive = (batch: Batch): void => {
      if (signal.aborted) return;
      outcome.opened = true;
      progress();
      // Set the cursor before the "open" hook runs, unless it would skip undelivered messages.
      if (batch.messages.length === 0 && !batch.missed) this.#cursor = batch.cursor;
      if (name !== undefined) this.#setState("open", name);
      this.#deliver(batch);
    };
    this.#closer.signal.addEventListener("abort", () => ender.abort(), { signal });
    try {
      await run({ url, credentials, signal, cursor: () => this.#cursor, progress, receive });
    } catch (error) {
      // Anything else is the network's failure, of which a browser gives no details.
      if (error instanceof WrongReply) outcome.status = error.status;
    }
    outcome.lastedMs = performance.now() - startedAt;
    clearTimeout(timer);
    ender.abort();
    return outcome;
  }

  #deliver({ cursor, messages, missed }: Batch): void {
    const calls = messages.map((message) => () => this.#onMessage?.(message as Message));
    if (missed) calls.unshift(() => this.#onMissed?.());
    for (const call of calls) {
      if (this.#isClosed()) return;
      if (call === calls.at(-1)) this.#cursor = cursor;
      this.#hooks.run(call);
    }
  }

  #backOff(): Promise<void> {
    // The jitter spreads out the pages that all lost the same server at the same moment.
    const delayMs = this.#retryMs * (0.5 + Math.random() / 2);
    this.#retryMs = Math.min(this.#retryMs * 2, LONGEST_RETRY_MS);
    return sleep(delayMs, this.#closer.signal);
  }

  #isClosed(): boolean {
    return this.#state === "closed";
  }

  #setState(state: ChannelClientState, transport?: ChannelTransport): void {
    if (this.#isClosed() || state === this.#state) return;
    this.#state = state;
    this.#transport = transport;
    this.#hooks.run(() => this.#onStateChange?.(state));
  }

  #report(error: Error): void {
    if (!this.#isClosed()) this.#hooks.report(error);
  }
}

/** 408 and 429 ask for another try. */
function isRefusal(status: number): boolean {
  return status >= 400 && status < 500 && status !== 408 && status !== 429;
}
