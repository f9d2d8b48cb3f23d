import type { Address } from "../../net/address.js";
import type { PumpCore } from "../../pump/core.js";
import type { ErrorRoute } from "../../pump/error-route.js";
import type { Settings } from "../options/webserver.js";
import type { MessageStream } from "./message-stream.js";
import { WebSocketConnection } from "./web-socket-connection.js";

/** What a WebSocket needs of its webserver. */
export interface WebSocketHost {
  readonly core: PumpCore;
  readonly settings: Settings;
  readonly errors: ErrorRoute;
  readonly webSockets: WebSocketSet;
}

/** What a socket keeps of its request's query, for the channels that it may be subscribed to. */
interface ChannelFields {
  readonly cursor: string | undefined;
  readonly takesNotices: boolean;
}

/**
 * A WebSocket that a webserver has accepted. Errors of its hooks go to the webserver's `onError`.
 */
export class WebSocket<Tag = unknown> extends WebSocketConnection {
  /** Where the peer is. It may change when the socket resumes. */
  readonly address: Address;
  /** The subprotocol that was chosen. */
  readonly protocol: string | undefined;
  /** The application's own data for this socket. */
  tag: Tag | undefined;
  /** @internal */
  readonly link: {
    readonly web: WebSocketHost;
    readonly stream: MessageStream;
  } & ChannelFields;

  /** @internal */
  constructor(
    web: WebSocketHost,
    address: Address,
    protocol: string | undefined,
    fields: ChannelFields,
  ) {
    super();
    this.address = address;
    this.protocol = protocol;
    const gone = (): void => web.webSockets.delete(this);
    const moved = (address: Address): unknown => Object.assign(this, { address });
    const stream = this.openStream(web.core, web.settings.webSocket, web.errors, { moved, gone });
    stream.address = address;
    this.link = { web, stream, ...fields };
    web.webSockets.add(this);
  }
}

/** A webserver's open WebSockets. */
export class WebSocketSet {
  readonly #sockets = new Set<WebSocket>();
  #snapshot: readonly WebSocket[] | undefined;

  get all(): readonly WebSocket[] {
    return (this.#snapshot ??= Object.freeze([...this.#sockets]));
  }

  add(socket: WebSocket): void {
    this.#sockets.add(socket);
    this.#snapshot = undefined;
  }

  delete(socket: WebSocket): void {
    this.#sockets.delete(socket);
    this.#snapshot = undefined;
  }
}
