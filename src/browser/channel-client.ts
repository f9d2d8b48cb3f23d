// A browser does not say why a WebSocket failed, and a buffering proxy looks like a slow server. So
// when a transport fails, the client probes the server with a plain poll. It gives up on the
// transport only after two failures that are each followed by an answered probe, because the first
// failure may have met a server that was just restarting.
import { Cursor } from "./cursor.js";
import { invalidArgument, refused, unusable } from "./errors.js";
import { checkHook, HookRunner } from "./hooks.js";
import { MAX_DELAY_MS, readSettings } from "./options.js";
import type { ChannelClientOptions, ChannelTransport, Settings } from "./options.js";
import { watchPage } from "./page-events.js";
import { probe, sleep, TRANSPORTS, WrongReply, type Transport } from "./transports.js";
import type { Batch } from "./wire.js";

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 15_000;
/** A connection must last this long to reset the back-off, or one that flaps would defeat it. */
const STEADY_MS = 5000;
/** A client that has been open bears with a status such as 404 this long. It may be a proxy's, in a deploy. */
const DEPLOY_MS = 30_000;
/** The slowest line on which a large page of a WebSocket is not taken for silence. */
const LEAST_BYTES_PER_MS = 2;

/** `"connecting"` also covers the waits between attempts. `"closed"` is final. */
export type ChannelClientState = "connecting" | "open" | "closed";

/** How one connection went. */
interface Outcome {
  /** Whether a batch arrived. */
  opened: boolean;
  /** Whether it timed out before it had shown that it can carry keep-alives. */
  stalled: boolean;
  /** Whether the server ended the subscription on purpose. */
  ended: boolean;
  lastedMs: number;
  /** The status of a reply that was not a channel's. */
  status: number | undefined;
}

/**
 * Receives the messages of one or more channels in a web page, each once and in order, and reconnects when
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
  readonly #cursor: Cursor;
  /** Aborts the present run of attempts. */
  #run = new AbortController();
  /** Unset while one has to be asked for. */
  #token: string | undefined;
  #hasBeenOpen = false;
  #refusedSince: number | undefined;
  #retryMs = FIRST_RETRY_MS;
  #onMessage: ((message: Message, channel: string | undefined) => unknown) | undefined;
  #onMissed: ((channel: string | undefined) => unknown) | undefined;
  #onStateChange: ((state: ChannelClientState) => unknown) | undefined;

  /** `url` is where the server calls `subscribe`. It may be relative to the page. */
  constructor(url: string | URL, options: ChannelClientOptions = {}) {
    this.#settings = readSettings(url, options);
    this.#cursor = new Cursor(this.#settings.cursor);
    void this.#keepConnected(this.#run.signal);
    const restart = (): void => this.#restart();
    // A page in the back/forward cache would keep one of the few connections that a host may have.
    const hidden = (mayReturn: boolean): void => (mayReturn ? this.#stop() : undefined);
    watchPage({ hidden, restored: restart, networkChanged: restart }, this.#closer.signal);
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
    return this.#cursor.text;
  }

  /**
   * Sets the hook for each message. A promise that it returns is not waited for. `channel` is sure
   * to be set if the server calls `web.subscribe`.
   */
  onMessage(hook: (message: Message, channel: string | undefined) => unknown): this {
    this.#onMessage = checkHook(hook);
    return this;
  }

  /**
   * Sets the hook that runs when messages may have been lost, because the server no longer knows
   * the cursor. That channel's whole history is delivered next.
   */
  onMissed(hook: (channel: string | undefined) => unknown): this {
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
    this.#run.abort();
    this.#setState("closed");
  }

  #stop(): void {
    this.#run.abort();
    this.#setState("connecting");
  }

  #restart(): void {
    this.#stop();
    if (this.#isClosed()) return;
    this.#retryMs = FIRST_RETRY_MS;
    this.#run = new AbortController();
    void this.#keepConnected(this.#run.signal);
  }

  async #keepConnected(run: AbortSignal): Promise<void> {
    while (!run.aborted) {
      if (await this.#tryEachTransport(run)) {
        const { url, transports } = this.#settings;
        const why = `not by ${transports.join(" or ")}. Check its hooks, or allow polling.`;
        this.#report(unusable(url, why));
      }
      await this.#backOff(run);
    }
  }

  /**
   * Returns true if the server answers but no transport works. Returns false after an outage, so
   * that all are tried again: the network may have changed meanwhile.
   */
  async #tryEachTransport(run: AbortSignal): Promise<boolean> {
    const { transports, connectTimeoutMs, silenceTimeoutMs } = this.#settings;
    for (const transport of transports) {
      const firstBatchMs = transport === transports.at(-1) ? silenceTimeoutMs : connectTimeoutMs;
      for (let failures = 0, refusals = 0; failures < 2;) {
        if (!this.#hasToken() && !(await this.#askForToken(run))) return false;
        const outcome = await this.#connect(run, TRANSPORTS[transport], firstBatchMs, transport);
        if (isAborted(run)) return false;
        this.#setState("connecting");
        if (outcome.opened && outcome.lastedMs >= (outcome.ended ? FIRST_RETRY_MS : STEADY_MS))
          this.#retryMs = FIRST_RETRY_MS;
        if (outcome.opened && outcome.ended) this.#token = undefined;
        if (outcome.opened && !outcome.stalled) {
          failures = refusals = 0;
          await this.#backOff(run);
          continue;
        }
        const { opened, status = 0 } = await this.#connect(run, probe, silenceTimeoutMs);
        if (status === 401) this.#token = undefined;
        if (opened) failures++;
        else if (!this.#isRefusal(status)) return this.#noteOutage(status);
        else if (++refusals === 2) return this.#giveUp(status);
      }
    }
    return true;
  }

  #isRefusal(status: number): boolean {
    // 408 and 429 ask for another try.
    if (status < 400 || status >= 500 || status === 408 || status === 429) return false;
    if (!this.#hasBeenOpen || status === 401 || status === 403 || status === 410) return true;
    return performance.now() - (this.#refusedSince ??= performance.now()) >= DEPLOY_MS;
  }

  #noteOutage(status: number): false {
    const why = "not as a channel. Check the URL, and that its hook calls subscribe.";
    if (status >= 200 && status < 300) this.#report(unusable(this.#settings.url, why));
    return false;
  }

  #giveUp(status: number): false {
    this.close();
    this.#hooks.report(refused(this.#settings.url, status));
    return false;
  }

  #hasToken(): boolean {
    return this.#settings.token === undefined || this.#token !== undefined;
  }

  /** Returns false if there is none to be had now. */
  async #askForToken(run: AbortSignal): Promise<boolean> {
    const { token: ask, silenceTimeoutMs } = this.#settings;
    const waiting = new AbortController();
    run.addEventListener("abort", () => waiting.abort(), { signal: waiting.signal });
    const late = sleep(silenceTimeoutMs, waiting.signal).then(() => {
      throw new Error(
        `The option token gave nothing within silenceTimeoutMs (${silenceTimeoutMs} ms).`,
      );
    });
    try {
      // Later, so that an onError hook which is set right after the constructor hears of a failure.
      const asked = Promise.resolve().then(() => (run.aborted ? undefined : ask?.()));
      const token: unknown = await Promise.race([asked, late]);
      if (typeof token !== "string" || !/^[!-~]+$/.test(token))
        throw invalidArgument("A token", "a string of ASCII characters with no space");
      this.#token = token;
      return true;
    } catch (error) {
      if (!run.aborted) this.#hooks.report(error);
      return false;
    } finally {
      waiting.abort();
    }
  }

  /** Runs one connection to its end. With a `name`, its first batch sets the state to "open". */
  async #connect(
    run: AbortSignal,
    transport: Transport,
    firstBatchMs: number,
    name?: ChannelTransport,
  ): Promise<Outcome> {
    const outcome: Outcome = {
      opened: false,
      stalled: false,
      ended: false,
      lastedMs: 0,
      status: undefined,
    };
    if (run.aborted) return outcome;
    const { url, credentials, silenceTimeoutMs } = this.#settings;
    const startedAt = performance.now();
    const ender = new AbortController();
    const { signal } = ender;
    const timeOut = (): void => {
      outcome.stalled = outcome.lastedMs < silenceTimeoutMs;
      ender.abort();
    };
    let timer = setTimeout(timeOut, firstBatchMs);
    const expect = (bytes: number): void => {
      if (signal.aborted) return;
      outcome.lastedMs = performance.now() - startedAt;
      const waitMs =
        (outcome.opened ? silenceTimeoutMs : firstBatchMs) + bytes / LEAST_BYTES_PER_MS;
      clearTimeout(timer);
      timer = setTimeout(timeOut, Math.min(waitMs, MAX_DELAY_MS));
    };
    const progress = (): void => expect(0);
    const receive = (batch: Batch): void => {
      if (signal.aborted) return;
      outcome.opened = true;
      this.#refusedSince = undefined;
      progress();
      // Set the cursor before the "open" hook runs, unless it would skip undelivered messages.
      if (batch.items.length === 0) this.#cursor.advance(batch);
      if (name !== undefined) this.#setState("open", name);
      this.#deliver(batch);
    };
    const ended = (): void => {
      outcome.ended = true;
      ender.abort();
    };
    const cursor = (): string | undefined => this.#cursor.text;
    run.addEventListener("abort", () => ender.abort(), { signal });
    try {
      await transport({
        url,
        credentials,
        token: this.#token,
        signal,
        cursor,
        progress,
        expect,
        receive,
        ended,
      });
    } catch (error) {
      // Anything else is the network's failure, of which a browser gives no details.
      if (error instanceof WrongReply && !isAborted(run)) outcome.status = error.status;
      outcome.ended ||= outcome.status === 401;
    }
    this.#cursor.connectionEnded();
    outcome.lastedMs = performance.now() - startedAt;
    clearTimeout(timer);
    ender.abort();
    return outcome;
  }

  #deliver(batch: Batch): void {
    for (const item of batch.items) {
      if (this.#isClosed()) return;
      if (item === batch.items.at(-1)) this.#cursor.advance(batch);
      this.#hooks.run(() =>
        item.missed
          ? this.#onMissed?.(item.channel)
          : this.#onMessage?.(item.message as Message, item.channel),
      );
    }
  }

  #backOff(run: AbortSignal): Promise<void> {
    if (run.aborted) return Promise.resolve();
    // The jitter spreads out the pages that all lost the same server at the same moment.
    const delayMs = this.#retryMs * (0.5 + Math.random() / 2);
    this.#retryMs = Math.min(this.#retryMs * 2, LONGEST_RETRY_MS);
    return sleep(delayMs, run);
  }

  #isClosed(): boolean {
    return this.#state === "closed";
  }

  #setState(state: ChannelClientState, transport?: ChannelTransport): void {
    if (this.#isClosed() || state === this.#state) return;
    this.#state = state;
    this.#transport = transport;
    this.#hasBeenOpen ||= state === "open";
    this.#hooks.run(() => this.#onStateChange?.(state));
  }

  #report(error: Error): void {
    if (!this.#isClosed()) this.#hooks.report(error);
  }
}

/** A function, since the compiler takes a property to stay as it was before an `await`. */
function isAborted(signal: AbortSignal): boolean {
  return signal.aborted;
}
