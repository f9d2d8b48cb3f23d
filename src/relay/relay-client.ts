import { Timer, WebSocketClient, type ConnectOptions, type EventPump } from "../index.js";
import { RelaySession } from "./client/session.js";
import { FramePacer, SUBPROTOCOL, type RelayWebSocketOptions } from "./client/transport.js";
import { NativeTransport } from "./native-transport.js";
import { DEFAULT_PORT, raise, readOptions } from "./shared.js";
import { asBlast, BLASTED } from "./wire/framing.js";

/** Options of a `RelayClient`. */
export interface RelayClientOptions {
  /** The largest message taken from the server. Default: 16 MiB. */
  maxMessageBytes?: number;
}

/** Options of a `RelayClient`'s `connect`. */
export interface RelayConnectOptions {
  /** `false` opens no UDP socket: blasts are then sent, and none arrive. Default: true. */
  udp?: boolean;
  /** How long it may take until `onConnect`. Default: 30,000. */
  timeoutMs?: number;
}

const IMPLEMENTATION = "lacewing-ts Node.js";

/** A Relay client on the pump. It answers pings from its hooks, so it must be ticked every few seconds. */
export class RelayClient extends RelaySession {
  readonly #pump: EventPump;
  readonly #maxMessageBytes: number;

  constructor(pump: EventPump, options: RelayClientOptions = {}) {
    super();
    this.#pump = pump;
    this.#maxMessageBytes = readOptions("RelayClient", options, {
      maxMessageBytes: 16 * 2 ** 20,
    }).maxMessageBytes;
  }

  /** Starts to connect by TCP and UDP. `onConnect` or `onDisconnect` follows. */
  connect(host: string, port = DEFAULT_PORT, options: RelayConnectOptions = {}): this {
    const given = readOptions("connect", options, { udp: true, timeoutMs: 30_000 });
    const settings = { ...given, maxMessageBytes: this.#maxMessageBytes };
    this.open(
      IMPLEMENTATION,
      (listener) => new NativeTransport(this.#pump, host, port, settings, listener),
    );
    return this;
  }

  /** Starts to connect to a `ws://` or `wss://` URL. */
  connectWebSocket(url: string | URL, options: RelayWebSocketOptions & ConnectOptions = {}): this {
    const { frameGapMs = 0, ...connectOptions } = options;
    this.open(IMPLEMENTATION, (listener) => {
      // Blue's server hangs up at a WebSocket ping. The relay has pings of its own.
      const socket = new WebSocketClient(this.#pump, {
        maxMessageBytes: this.#maxMessageBytes,
        pingIntervalMs: Infinity,
      });
      const gap = new Timer(this.#pump).onTick(() => {
        gap.stop();
        pacer.proceed();
      });
      const pacer: FramePacer = new FramePacer(
        (frame) => socket.send(frame),
        frameGapMs > 0 ? () => gap.start(frameGapMs) : undefined,
      );
      socket.onConnect(() => pacer.proceed()).onError((error) => listener.failed(error));
      socket.onClose(() => {
        gap.close();
        listener.closed();
      });
      socket.onMessage((packet) => {
        if (typeof packet === "string") return;
        const typeByte = packet[0] ?? 0;
        listener.received(typeByte, packet.subarray(1), (typeByte & BLASTED) !== 0);
      });
      socket.connect(url, { ...connectOptions, protocols: [SUBPROTOCOL] });
      return {
        send: (packet, blasted) => pacer.push(blasted ? asBlast(packet) : packet),
        accepted: () => listener.ready(),
        close: () => {
          pacer.flush();
          socket.close();
        },
      };
    });
    return this;
  }

  /** Calls `close`. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal */
  protected unheard(error: unknown): void {
    raise(this.#pump, error);
  }
}
