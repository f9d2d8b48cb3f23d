import type { Socket } from "node:net";
import { createServer, type Server, type TLSSocket } from "node:tls";
import type { Credentials, TlsSettings } from "../../bridge/protocol/server.js";
import { timerDelay } from "../../util/time.js";
import type { Peer } from "../sockets/listener.js";
import { Handshake, type HandshakeOwner } from "./handshake.js";
import { explainHandshake } from "./handshake-errors.js";

export interface GateOwner extends HandshakeOwner {
  readonly alpnProtocols: readonly string[];
}

/** Takes accepted sockets through TLS. Node takes over their native handles, as for its own. */
export class TlsGate {
  readonly #owner: GateOwner;
  readonly #unfinished = new Set<Handshake>();
  readonly #handshakes = new WeakMap<Socket, Handshake>();
  #current: { readonly engine: Server; readonly timeoutMs: number } | undefined;

  constructor(owner: GateOwner) {
    this.#owner = owner;
  }

  get hasCertificate(): boolean {
    return this.#current !== undefined;
  }

  /** A new engine for each certificate: connections keep the old one, and no setting is lost. */
  setCertificate(credentials: Credentials, { minVersion, handshakeTimeoutMs }: TlsSettings): void {
    const { alpnProtocols } = this.#owner;
    const engine = createServer({
      ...credentials,
      pfx: "pfx" in credentials ? Buffer.from(credentials.pfx) : undefined,
      minVersion,
      ALPNProtocols: alpnProtocols.length > 0 ? [...alpnProtocols] : undefined,
      handshakeTimeout: timerDelay(Infinity),
    });
    engine.on("secureConnection", (secure) => this.#take(secure)?.succeed(secure));
    engine.on("tlsClientError", (error, secure) => {
      this.#take(secure)?.fail(explainHandshake(error));
    });
    this.#current = { engine, timeoutMs: handshakeTimeoutMs };
  }

  admit(socket: Socket, peer: Peer): void {
    if (this.#current === undefined) {
      socket.destroy();
      return;
    }
    const handshake = new Handshake(this.#owner, socket, peer, this.#current.timeoutMs, () =>
      this.#current?.engine.emit("connection", socket),
    );
    this.#handshakes.set(socket, handshake);
    this.#unfinished.add(handshake);
    socket.on("close", () => this.#unfinished.delete(handshake));
  }

  cutHandshakes(): void {
    for (const handshake of this.#unfinished) handshake.cut();
  }

  #take(secure: TLSSocket): Handshake | undefined {
    // Node has no public way from a TLSSocket to the socket under it, and a failed one has no address.
    const handshake = this.#handshakes.get((secure as TLSSocket & { _parent: Socket })._parent);
    if (handshake !== undefined) this.#unfinished.delete(handshake);
    return handshake;
  }
}
