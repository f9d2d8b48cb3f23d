import { X509Certificate } from "node:crypto";
import type { Socket } from "node:net";
import type { Server, TLSSocket } from "node:tls";
import type { Credentials, TlsSettings } from "../../bridge/protocol/server.js";
import { codeOf } from "../../util/errors.js";
import type { Peer } from "../sockets/listener.js";
import { CertificateTable } from "./certificate-table.js";
import { createEngine } from "./engine.js";
import { Handshake, type HandshakeOwner } from "./handshake.js";
import { clientRefusal, explainHandshake, noCertificateError } from "./handshake-errors.js";

export interface GateOwner extends HandshakeOwner {
  readonly alpnProtocols: readonly string[];
}

interface ServedCertificate {
  readonly credentials: Credentials;
  readonly engine: Server;
  /** A cached engine that holds this certificate and the others for the same names. */
  shared?: { readonly members: readonly Credentials[]; readonly engine: Server };
}

/** Runs the TLS handshake on accepted sockets. Node takes over their native handles, as usual. */
export class TlsGate {
  readonly #owner: GateOwner;
  readonly #unfinished = new Set<Handshake>();
  readonly #handshakes = new WeakMap<Socket, Handshake>();
  readonly #settings: TlsSettings;
  /**
   * Each certificate has its own engine. Node's `SNICallback` would add the named certificate to
   * the default one, and a client could then get either if their keys are of different kinds.
   */
  readonly #certificates = new CertificateTable<ServedCertificate>();

  constructor(owner: GateOwner, settings: TlsSettings) {
    this.#owner = owner;
    this.#settings = settings;
  }

  /** Whether TLS is now required on a port that could take either TLS or plain text. */
  get isRequired(): boolean {
    return this.#certificates.size > 0 || this.#settings.clientCertificates !== undefined;
  }

  /**
   * With no `key`, sets the default certificate. Open connections keep the engine that they have.
   */
  setCertificate(key: string | undefined, credentials: Credentials): void {
    const leaf = new X509Certificate("pfx" in credentials ? credentials.leaf : credentials.cert);
    this.#certificates.set(key, leaf, { credentials, engine: this.#newEngine([credentials]) });
  }

  removeCertificate(key: string): void {
    this.#certificates.delete(key);
  }

  admit(socket: Socket, peer: Peer): void {
    const timeoutMs = this.#settings.handshakeTimeoutMs;
    const handshake: Handshake = new Handshake(this.#owner, socket, peer, timeoutMs, (name) => {
      const engine = this.#engineFor(name);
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

  #engineFor(name: string | undefined): Server | undefined {
    const found = this.#certificates.find(name);
    const [best] = found;
    if (best === undefined || found.length === 1) return best?.engine;
    const members = found.map(({ credentials }) => credentials);
    const last = best.shared?.members ?? [];
    if (last.length !== members.length || members.some((one) => !last.includes(one))) {
      best.shared = { members, engine: this.#newEngine(members) };
    }
    return best.shared?.engine;
  }

  #newEngine(certificates: readonly Credentials[]): Server {
    return createEngine(certificates, this.#settings, this.#owner.alpnProtocols)
      .on("secureConnection", (secure) => this.#finished(secure))
      .on("tlsClientError", (error, secure) => this.#take(secure)?.fail(failureOf(error, secure)));
  }

  #finished(secure: TLSSocket): void {
    const handshake = this.#take(secure);
    const asked = this.#settings.clientCertificates;
    const certificate = asked && secure.getPeerX509Certificate();
    // Node may call a peer without a certificate authorized, so that alone says nothing.
    if (certificate !== undefined && secure.authorized) {
      handshake?.succeed(secure, certificate.raw.toString("base64"));
    } else if (certificate === undefined && asked?.required !== true) {
      handshake?.succeed(secure, undefined);
    } else {
      // Destroy the TLS socket before the TCP socket. In the other order, Node frees what OpenSSL
      // is still using.
      secure.destroy();
      handshake?.fail(clientRefusal(certificate && String(secure.authorizationError)));
    }
  }

  #take(secure: TLSSocket): Handshake | undefined {
    // Node has no public way from a TLSSocket to the socket under it, and a failed one has no
    // address.
    const handshake = this.#handshakes.get((secure as TLSSocket & { _parent: Socket })._parent);
    if (handshake !== undefined) this.#unfinished.delete(handshake);
    return handshake;
  }
}

function failureOf(error: Error, secure: TLSSocket): Error {
  // Node closes on a certificate that does not verify, and then reports only that it closed.
  const fault: unknown = secure.authorizationError;
  if (typeof fault === "string") return clientRefusal(fault);
  const sentNone = codeOf(error)?.includes("PEER_DID_NOT_RETURN_A_CERTIFICATE") === true;
  return sentNone ? clientRefusal(undefined) : explainHandshake(error);
}
