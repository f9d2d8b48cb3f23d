import { isAsyncFunction } from "node:util/types";
import {
  HttpError,
  type CertificateData,
  type CertificateFileOptions,
  type CloseOptions,
  type EventPump,
  type FilePath,
  type FilterOptions,
  type ObtainCertificateOptions,
  type Request,
  type Webserver,
} from "../index.js";
import { readOptions } from "../shared/options/table.js";
import { checkFunction } from "../util/checks.js";
import { invalidArgument } from "../util/errors.js";
import type { RelayServerChannel } from "./server/channel.js";
import type { RelayServerClient } from "./server/client.js";
import type { RelayDecision } from "./server/decision.js";
import { filterNotSynchronous, type Hooks } from "./server/dispatcher.js";
import { NativePort } from "./server/native-port.js";
import { RELAY_OPTIONS, type RelayServerOptions } from "./server/options.js";
import { Relay } from "./server/relay.js";
import { acceptWebSocket, createWebserver } from "./server/web-socket-port.js";
import { DEFAULT_PORT } from "./wire/packet.js";
import type { RelayMessage } from "./wire/payload.js";

/**
 * A server that passes messages between a game's players, by revision 3 of the Lacewing Relay
 * protocol. With no hooks set, it allows every request and relays every message. `Tag` is the type
 * of its clients' `tag`.
 */
export class RelayServer<Tag = unknown> {
  readonly #relay: Relay;
  readonly #native: NativePort;
  readonly #web: Webserver;

  constructor(pump: EventPump, options: RelayServerOptions = {}) {
    this.#relay = new Relay(pump, readOptions("RelayServer", options, RELAY_OPTIONS));
    this.#web = createWebserver(this.#relay);
    this.#native = new NativePort(this.#relay);
    this.attach(this.#web);
  }

  /** Whether it is listening for native clients. */
  get hosting(): boolean {
    return this.#native.tcp.hosting;
  }

  /** The TCP and UDP port for native clients. */
  get port(): number | undefined {
    return this.#native.tcp.port;
  }

  /** The port of `hostWebSocket`. */
  get webSocketPort(): number | undefined {
    return this.#web.port;
  }

  /** The port of `hostWebSocketSecure`. */
  get webSocketPortSecure(): number | undefined {
    return this.#web.portSecure;
  }

  /** Whether a certificate has been loaded or added. */
  get certificateLoaded(): boolean {
    return this.#web.certificateLoaded;
  }

  /** When its certificate expires. Of several, the first to do so. */
  get certificateExpiry(): Date | undefined {
    return this.#web.certificateExpiry;
  }

  /** Whether `close` has finished. */
  get closed(): boolean {
    return this.#native.tcp.closed && this.#native.udp.closed && this.#web.closed;
  }

  /** The clients that it has accepted, oldest first. A snapshot. */
  get clients(): readonly RelayServerClient<Tag>[] {
    const facades = Array.from(
      this.#relay.clients,
      ({ facade }) => facade as RelayServerClient<Tag>,
    );
    return facades.filter(({ connected }) => connected);
  }

  /** Its channels, hidden ones too, oldest first. A snapshot. */
  get channels(): readonly RelayServerChannel<Tag>[] {
    return Array.from(
      this.#relay.channelsByKey.values(),
      ({ facade }) => facade as RelayServerChannel<Tag>,
    );
  }

  /** Sets the hook that decides whether a client may connect. */
  onConnectRequest(
    hook: (client: RelayServerClient<Tag>, decision: RelayDecision) => unknown,
  ): this {
    return this.#setHook("onConnectRequest", hook);
  }

  /**
   * Sets the hook that decides whether a client may have a name. The name has already been
   * normalized, and no other client has it.
   */
  onNameRequest(
    hook: (client: RelayServerClient<Tag>, name: string, decision: RelayDecision) => unknown,
  ): this {
    return this.#setHook("onNameRequest", hook);
  }

  /**
   * Sets the hook that decides a join. If the channel exists, `name` is spelled as the channel's.
   */
  onJoinRequest(
    hook: (client: RelayServerClient<Tag>, name: string, decision: RelayDecision) => unknown,
  ): this {
    return this.#setHook("onJoinRequest", hook);
  }

  /** Sets the hook that decides whether a client may leave a channel. */
  onLeaveRequest(
    hook: (
      client: RelayServerClient<Tag>,
      channel: RelayServerChannel<Tag>,
      decision: RelayDecision,
    ) => unknown,
  ): this {
    return this.#setHook("onLeaveRequest", hook);
  }

  /** Sets the hook for a client that was accepted. */
  onConnect(hook: (client: RelayServerClient<Tag>) => unknown): this {
    return this.#setHook("onConnect", hook);
  }

  /** Sets the hook for a client that has a new name. */
  onName(hook: (client: RelayServerClient<Tag>) => unknown): this {
    return this.#setHook("onName", hook);
  }

  /** Sets the hook for a client that has joined a channel. */
  onJoin(
    hook: (client: RelayServerClient<Tag>, channel: RelayServerChannel<Tag>) => unknown,
  ): this {
    return this.#setHook("onJoin", hook);
  }

  /** Sets the hook for a client that is out of a channel, for whatever reason. */
  onLeave(
    hook: (client: RelayServerClient<Tag>, channel: RelayServerChannel<Tag>) => unknown,
  ): this {
    return this.#setHook("onLeave", hook);
  }

  /** Sets the hook for an accepted client's disconnection. It runs once, after its other hooks. */
  onDisconnect(hook: (client: RelayServerClient<Tag>) => unknown): this {
    return this.#setHook("onDisconnect", hook);
  }

  /** Sets the hook for messages to the server. */
  onServerMessage(hook: (client: RelayServerClient<Tag>, message: RelayMessage) => unknown): this {
    return this.#setHook("onServerMessage", hook);
  }

  /**
   * Sets the hook that sees each message to a channel. Return `false` to drop it. It cannot be
   * async.
   */
  onChannelMessage(
    hook: (
      client: RelayServerClient<Tag>,
      channel: RelayServerChannel<Tag>,
      message: RelayMessage,
    ) => unknown,
  ): this {
    if (isAsyncFunction(hook)) throw filterNotSynchronous();
    return this.#setHook("onChannelMessage", hook);
  }

  /**
   * Sets the hook that sees each message to a peer. Return `false` to drop it. It cannot be async.
   */
  onPeerMessage(
    hook: (
      client: RelayServerClient<Tag>,
      channel: RelayServerChannel<Tag>,
      peer: RelayServerClient<Tag>,
      message: RelayMessage,
    ) => unknown,
  ): this {
    if (isAsyncFunction(hook)) throw filterNotSynchronous();
    return this.#setHook("onPeerMessage", hook);
  }

  /** Sets the hook for what other hooks throw, and for clients that were refused or dropped. */
  onError(hook: (error: Error, client?: RelayServerClient<Tag>) => unknown): this {
    return this.#setHook("onError", hook);
  }

  /** Listens for native clients on one TCP and UDP port, 6121 by default. Throws if it cannot. */
  host(where: number | FilterOptions = {}): this {
    const filter = unshared(where);
    if (filter.path !== undefined || filter.sharePort === true) {
      const expected = "without path and sharePort, as native clients need its UDP port too";
      throw invalidArgument("A relay's filter", expected, where);
    }
    this.#native.host({ ...filter, localPort: filter.localPort ?? DEFAULT_PORT });
    return this;
  }

  /** Listens for `ws://`, on port 80 by default. */
  hostWebSocket(where?: number | FilterOptions): this {
    this.#web.host(unshared(where));
    return this;
  }

  /** Listens for `wss://`, on port 443 by default. Load or obtain a certificate first. */
  hostWebSocketSecure(where?: number | FilterOptions): this {
    this.#web.hostSecure(unshared(where));
    return this;
  }

  /** Stops listening on the native port. Native clients stay connected, but their blasts stop. */
  unhost(): void {
    this.#native.tcp.unhost();
    this.#native.udp.unhost();
  }

  /** Frees both WebSocket ports, and closes the clients that came by them. */
  unhostWebSocket(): void {
    this.#web.unhost();
    this.#web.unhostSecure();
  }

  /** Sets a webserver's `onWebSocket` hook, so that a game's page and its relay share a port. */
  attach<RequestTag>(webserver: Webserver<RequestTag>): this {
    webserver.onWebSocket((request) => this.accept(request));
    return this;
  }

  /** Accepts one request for a WebSocket, from your own `onWebSocket` or a site's route. */
  accept<RequestTag>(request: Request<RequestTag>): void {
    if (this.#relay.closed) throw new HttpError(503, "The relay is closed.", { code: "LW_CLOSED" });
    acceptWebSocket(this.#relay, request);
  }

  /** Loads the certificate for `wss://` from a file, as on `Webserver`. */
  loadCertificateFile(file: FilePath, options?: CertificateFileOptions): this {
    this.#web.loadCertificateFile(file, options);
    return this;
  }

  /** Loads the certificate for `wss://` from memory, as on `Webserver`. */
  loadCertificate(data: CertificateData): this {
    this.#web.loadCertificate(data);
    return this;
  }

  /** Loads the certificate for `wss://` from those installed on the machine, as on `Webserver`. */
  loadSystemCertificate(...args: Parameters<Webserver["loadSystemCertificate"]>): this {
    this.#web.loadSystemCertificate(...args);
    return this;
  }

  /** Adds a certificate for further host names from memory, as on `Webserver`. */
  addCertificate(data: CertificateData): this {
    this.#web.addCertificate(data);
    return this;
  }

  /** Adds a certificate for further host names from a file, as on `Webserver`. */
  addCertificateFile(file: FilePath, options?: CertificateFileOptions): this {
    this.#web.addCertificateFile(file, options);
    return this;
  }

  /**
   * Obtains and renews a certificate, as on `Webserver`. The authority verifies the server on the
   * port of `hostWebSocket`.
   */
  obtainCertificate(options: ObtainCertificateOptions): this {
    this.#web.obtainCertificate(options);
    return this;
  }

  /**
   * Stops listening, and closes each client once its queued messages are sent, or after
   * `deadlineMs` (default: 5000).
   */
  async close(options?: CloseOptions): Promise<void> {
    const { tcp, udp } = this.#native;
    this.#relay.closed = true;
    // All links are closed first, so that no client is told that the others left.
    for (const { link } of this.#relay.clients) link.close(1001);
    this.#native.flush();
    for (const client of this.#relay.clients) client.leave();
    await Promise.all([tcp.close(options), udp.close(options), this.#web.close(options)]);
  }

  /** Calls `close`. */
  [Symbol.dispose](): void {
    void this.close();
  }

  #setHook(name: keyof Hooks, hook: unknown): this {
    checkFunction(`The ${name} hook`, hook);
    Object.assign(this.#relay.hooks, { [name]: hook });
    return this;
  }
}

/** Turns `sharePort` off by default: clients on different cluster workers could not meet. */
function unshared(where: number | FilterOptions | undefined): FilterOptions {
  const filter = typeof where === "object" ? where : { localPort: where };
  return { ...filter, sharePort: filter.sharePort ?? false };
}
