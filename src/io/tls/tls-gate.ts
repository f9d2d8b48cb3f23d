import { X509Certificate } from "node:crypto";
import type { Socket } from "node:net";
import { createServer, type Server, type TLSSocket } from "node:tls";
import type { Credentials, TlsSettings } from "../../bridge/protocol/server.js";
import { timerDelay } from "../../util/time.js";
import type { Peer } from "../sockets/listener.js";
import { CertificateTable } from "./certificate-table.js";
import { Handshake, type HandshakeOwner } from "./handshake.js";
import { explainHandshake, noCertificateError } from "./handshake-errors.js";

export interface GateOwner extends HandshakeOwner {
  readonly alpnProtocols: readonly string[];
}

/** Takes accepted sockets through TLS. Node takes over their native handles, as for its own. */
export class TlsGate {
  readonly #owner: GateOwner;
  readonly #unfinished = new Set<Handshake>();
  readonly #handshakes = new WeakMap<Socket, Handshake>();
  readonly #settings: TlsSettings;
  /**
   * An engine for each certificate. Node's `SNICallback` would add the named certificate to the
   * default one, and a client could then get either if their keys are of different kinds.
   */
  readonly #engines = new CertificateTable<Server>();

  constructor(owner: GateOwner, settings: TlsSettings) {
    this.#owner = owner;
    this.#settings = settings;
  }

  get hasCertificate(): boolean {
    return this.#engines.size > 0;
  }

  /** Without a `key` it is the default one. Open connections keep the engine that they have. */
  setCertificate(key: string | undefined, credentials: Credentials): void {
    const leaf = new X509Certificate("pfx" in credentials ? credentials.leaf : credentials.cert);
    const { alpnProtocols } = this.#owner;
    const engine = createServer({
      ...credentials,
      pfx: "pfx" in credentials ? Buffer.from(credentials.pfx) : undefined,
      minVersion: this.#settings.minVersion,
      ALPNProtocols: alpnProtocols.length > 0 ? [...alpnProtocols] : undefined,
      handshakeTimeout: timerDelay(Infinity),
    });
    engine.on("secureConnection", (secure) => this.#take(secure)?.succeed(secure));
    engine.on("tlsClientError", (error, secure) => {
      this.#take(secure)?.fail(explainHandshake(error));
    });
    this.#engines.set(key, leaf, engine);
  }

  admit(socket: Socket, peer: Peer): void {
    const timeoutMs = this.#settings.handshakeTimeoutMs;
    const handshake: Handshake = new Handshake(this.#owner, socket, peer, timeoutMs, (name) => {
      const engine = this.#engines.find(name);
      if (engine === undefined) handshake.fail(noCertificateError());
      else engine.emit("connection", socket);
    });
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
