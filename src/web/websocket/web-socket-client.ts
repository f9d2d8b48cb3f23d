import { ROOT } from "../../bridge/protocol/root.js";
import type { DialCommands } from "../../bridge/protocol/websocket.js";
import { Address } from "../../net/address.js";
import {
  CONNECT_OPTIONS,
  connectSettings,
  type ConnectOptions,
} from "../../net/connect-options.js";
import type { PumpCore } from "../../pump/core.js";
import { ErrorRoute } from "../../pump/error-route.js";
import { coreOf, type EventPump } from "../../pump/event-pump.js";
import { flag, readOptions, type OptionTable } from "../../shared/options/table.js";
import {
  WEB_SOCKET_LIMITS,
  type MessageSettings,
  type WebSocketLimits,
} from "../../shared/options/websocket.js";
import { checkFunction } from "../../util/checks.js";
import { invalidArgument, LacewingError } from "../../util/errors.js";
import { checkHeaderName, checkHeaderValue, isToken } from "../header-checks.js";
import { WebSocketConnection } from "./web-socket-connection.js";

/** Options of a `WebSocketClient`'s `connect`. */
export interface WebSocketConnectOptions extends ConnectOptions {
  /** The subprotocols to offer, the preferred first. */
  protocols?: readonly string[];
  /** Further headers of the request, such as `Cookie` or `Origin`. */
  headers?: Readonly<Record<string, string>>;
  /** Connects again after a drop, and loses no message. The server needs `resumeMs`. Default: false. */
  resume?: boolean;
}

const OPTIONS = {
  ...CONNECT_OPTIONS,
  protocols: readProtocols,
  headers: readHeaders,
  resume: flag(false),
} satisfies OptionTable<WebSocketConnectOptions>;

/** A WebSocket client whose hooks run when the pump is turned. After `onClose` it can reconnect. */
export class WebSocketClient extends WebSocketConnection {
  readonly #core: PumpCore;
  readonly #limits: MessageSettings;
  readonly #errors: ErrorRoute;
  #state: "idle" | "connecting" | "open" = "idle";
  #address: Address | undefined;
  #protocol: string | undefined;
  #onConnect: (() => unknown) | undefined;

  constructor(pump: EventPump, options: WebSocketLimits = {}) {
    super();
    this.#core = coreOf(pump);
    this.#limits = readOptions("WebSocketClient", options, WEB_SOCKET_LIMITS);
    this.#errors = new ErrorRoute(this.#core, this.#core.errors);
  }

  /** Whether `connect` is under way. What is sent meanwhile is queued. */
  get connecting(): boolean {
    return this.#state === "connecting";
  }

  /** True from `onConnect` until either side ends the connection. */
  override get connected(): boolean {
    return this.#state === "open" && super.connected;
  }

  /** Where the server is, from `onConnect` on. */
  get address(): Address | undefined {
    return this.#address;
  }

  /** The subprotocol that the server chose. */
  get protocol(): string | undefined {
    return this.#protocol;
  }

  /** Sets the hook for the server's acceptance. */
  onConnect(hook: () => unknown): this {
    this.#onConnect = checkFunction("The onConnect hook", hook);
    return this;
  }

  /**
   * Sets the hook for a failed `connect`, which `onClose` follows, and for what other hooks throw.
   */
  onError(hook: (error: Error) => unknown): this {
    this.#errors.setHook(hook);
    return this;
  }

  /** Starts to connect to a `ws://` or `wss://` URL. */
  connect(url: string | URL, options: WebSocketConnectOptions = {}): this {
    this.#core.assertOpen();
    const given = connectSettings(readOptions("connect", options, OPTIONS));
    const settings = { ...this.#limits, ...given, url: checkUrl(String(url), options) };
    if (this.#state !== "idle") {
      const message =
        "This WebSocketClient is in use. Connect again from its onClose hook, or later.";
      throw new LacewingError("LW_ALREADY_CONNECTED", message);
    }
    const stream = this.openStream(this.#core, this.#limits, this.#errors, {
      opened: (protocol, host, port) => {
        this.#state = "open";
        this.#protocol = protocol || undefined;
        this.#address = stream.address = new Address(host, port);
        this.#core.observer?.hookBegan("onConnect", this.#address);
        if (stream.open) this.#errors.runIn(stream.context, undefined, this.#onConnect);
      },
      moved: (address) => (this.#address = address),
      gone: () => (this.#state = "idle"),
    });
    this.#state = "connecting";
    this.#address = this.#protocol = undefined;
    this.#core.link.shareNetworkDefaults({ verifiesServers: true });
    this.#core.link.remote<DialCommands>(ROOT).send("dialWebSocket", stream.ids, settings);
    return this;
  }
}

function checkUrl(url: string, { cert }: ConnectOptions): string {
  if (!/^wss?:\/\/[^#]+$/i.test(url) || !URL.canParse(url)) {
    throw invalidArgument("The URL", 'one such as "wss://example.com/chat"', url);
  }
  if (cert !== undefined && !/^wss:/i.test(url)) {
    const message = "A client certificate needs TLS. Connect to a wss:// URL.";
    throw new LacewingError("LW_INVALID_ARGUMENT", message);
  }
  return url;
}

function readProtocols(protocols: readonly string[] = []): string[] {
  const given: unknown = protocols;
  if (!Array.isArray(given) || !protocols.every(isToken)) {
    throw invalidArgument("protocols", "an array of names without spaces", protocols);
  }
  return [...new Set(protocols)];
}

function readHeaders(headers: Readonly<Record<string, string>> = {}): Record<string, string> {
  const checked = Object.entries(headers).map(([name, value]) => {
    checkHeaderName(name);
    return [name, checkHeaderValue(name, value)] as const;
  });
  return Object.fromEntries(checked);
}
