import { Timer, WebSocketClient, type ConnectOptions, type EventPump } from "../index.js";
import { flag, limit, readOptions, type OptionTable } from "../shared/options/table.js";
import { Deadline } from "../shared/time/deadline.js";
import { AsyncContext } from "../util/async-context.js";
import { MiB } from "../util/bytes.js";
import { RelaySession } from "./client/session.js";
import {
  SUBPROTOCOL,
  type RelayWebSocketOptions,
  type Transport,
  type TransportListener,
} from "./client/transport.js";
import {
  WebSocketTransport,
  type FrameSocket,
  type FrameSocketListener,
} from "./client/web-socket-transport.js";
import { NativeTransport } from "./native-transport.js";
import { keepEventTime } from "./event-time.js";
import { runHookIn } from "./run-hook.js";
import { DEFAULT_PORT } from "./wire/packet.js";

/** Options of a `RelayClient`. */
export interface RelayClientOptions {
  /** The largest message taken from the server. Default: 16 MiB. */
  maxMessageBytes?: number;
}

/** Options of a `RelayClient`'s `connect`. */
export interface RelayConnectOptions {
  /** With `false`, blasts go over TCP, and the client receives none. Default: true. */
  udp?: boolean;
  /** How long it may take until `onConnect`. Default: 30,000. */
  timeoutMs?: number;
}

const OPTIONS = { maxMessageBytes: limit(16 * MiB) } satisfies OptionTable<RelayClientOptions>;

const DIAL_OPTIONS = {
  udp: flag(true),
  timeoutMs: limit(30_000),
} satisfies OptionTable<RelayConnectOptions>;

const IMPLEMENTATION = "lacewing-ts Node.js";

/** A Relay client for Node. It answers pings only during a tick, so tick every few seconds. */
export class RelayClient extends RelaySession {
  readonly #pump: EventPump;
  readonly #maxMessageBytes: number;
  /** Where the client was made. The context of each connection begins as a copy. */
  readonly #origin = new AsyncContext();
  #context = new AsyncContext();

  constructor(pump: EventPump, options: RelayClientOptions = {}) {
    super();
    this.#pump = pump;
    this.#maxMessageBytes = readOptions("RelayClient", options, OPTIONS).maxMessageBytes;
  }

  /** Starts to connect by TCP and UDP. `onConnect` or `onDisconnect` follows. */
  connect(host: string, port = DEFAULT_PORT, options: RelayConnectOptions = {}): this {
    const given = readOptions("connect", options, DIAL_OPTIONS);
    const settings = { ...given, maxMessageBytes: this.#maxMessageBytes };
    this.#begin((listener) => new NativeTransport(this.#pump, host, port, settings, listener));
    return this;
  }

  /** Starts to connect to a `ws://` or `wss://` URL. */
  connectWebSocket(url: string | URL, options: RelayWebSocketOptions & ConnectOptions = {}): this {
    const { frameGapMs, timeoutMs, ...trust } = options;
    const dial = (listener: FrameSocketListener): FrameSocket => this.#dial(url, trust, listener);
    this.#begin((listener) => new WebSocketTransport({ frameGapMs, timeoutMs }, listener, dial));
    return this;
  }

  /** Calls `close`. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal */
  protected override keepBack(deliver: () => void): () => void {
    return keepEventTime(this.#pump, deliver);
  }

  /** @internal */
  protected runHook(hook: () => unknown, onError?: (error: Error) => void): void {
    runHookIn(this.#pump, this.#context, hook, onError);
  }

  /** @internal */
  protected later(work: () => void): void {
    this.#pump.post(work);
  }

  #begin(dial: (listener: TransportListener) => Transport): void {
    this.open(IMPLEMENTATION, dial);
    this.#context = new AsyncContext(this.#origin);
  }

  #dial(url: string | URL, trust: ConnectOptions, listener: FrameSocketListener): FrameSocket {
    // Blue's server hangs up at a WebSocket ping. The relay has pings of its own.
    const limits = { maxMessageBytes: this.#maxMessageBytes, pingIntervalMs: Infinity };
    const socket = new WebSocketClient(this.#pump, limits)
      .onConnect(() => listener.opened())
      .onMessage((frame) => listener.received(frame))
      .onError((error) => listener.failed(error))
      .onClose(() => listener.closed())
      // The transport's deadline covers this part too.
      .connect(url, { ...trust, timeoutMs: Infinity, protocols: [SUBPROTOCOL] });
    return {
      send: (frame) => socket.send(frame),
      close: () => socket.close(),
      cut: () => socket.disconnect(),
      after: (delayMs, work) => {
        if (this.#pump.closed) return () => undefined;
        const timer = new Timer(this.#pump).start(delayMs).onTick(() => {
          timer.stop();
          work();
        });
        return () => timer.close();
      },
      deadline: (timeoutMs, work) => {
        const deadline = new Deadline(this.#pump, new Timer(this.#pump), work).start(timeoutMs);
        return () => deadline.stop();
      },
    };
  }
}
