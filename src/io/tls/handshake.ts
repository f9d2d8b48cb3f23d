import { METHODS } from "node:http";
import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import type { Deadline } from "../../shared/time/deadline.js";
import type { Connection, ConnectionSet } from "../sockets/connection-set.js";
import { closeLingering } from "../sockets/linger.js";
import type { Peer } from "../sockets/listener.js";
import { watchForReset } from "../sockets/reset-watch.js";
import type { Reporter } from "../thread/reporter.js";
import { createDeadline } from "../thread/timers.js";
import { HANDSHAKE_RECORD, HelloReader } from "./client-hello.js";
import { handshakeTimeout, leftEarlyError, plainTextError } from "./handshake-errors.js";

const LINGER_MS = 2000;
const REQUEST_OPENINGS = METHODS.map((method) => `${method} `);

export interface HandshakeOwner {
  readonly reporter: Reporter;
  readonly connections: ConnectionSet;
  readonly plainTextReply: Buffer | undefined;
  accept(socket: Socket, peer: Peer): void;
}

/** A connection from its arrival on a secure port until its protocol takes it over. */
export class Handshake implements Connection {
  readonly #owner: HandshakeOwner;
  readonly #socket: Socket;
  readonly #peer: Peer;
  readonly #startTls: (serverName: string | undefined) => void;
  readonly #deadline: Deadline;
  #opening = "";
  #hello: HelloReader | undefined;
  /** Whether its outcome is known, so that no second error is reported. */
  #decided = false;

  constructor(
    owner: HandshakeOwner,
    socket: Socket,
    peer: Peer,
    timeoutMs: number,
    startTls: (serverName: string | undefined) => void,
  ) {
    this.#owner = owner;
    this.#socket = socket;
    this.#peer = peer;
    this.#startTls = startTls;
    // Node's own time-out counts silence, so a peer that trickles bytes would never meet it.
    this.#deadline = createDeadline(() => this.fail(handshakeTimeout(timeoutMs))).start(timeoutMs);
    owner.connections.add(this);
    // A peer that stops sending can never finish. The TLSSocket inherits this.
    socket.allowHalfOpen = false;
    socket.on("data", this.#sniff).on("close", () => this.#release());
  }

  succeed(secure: TLSSocket, certificate: string | undefined): void {
    this.#decided = true;
    secure.allowHalfOpen = true;
    secure.disableRenegotiation();
    // Node reports a bad record, but leaves the socket open.
    secure.on("error", () => secure.destroy());
    watchForReset(secure);
    this.#owner.accept(
      secure,
      certificate === undefined ? this.#peer : { ...this.#peer, certificate },
    );
    this.#release();
  }

  fail(error: Error): void {
    this.#report(error);
    this.#socket.destroy();
  }

  cut(): void {
    this.#decided = true;
    this.#socket.destroy();
  }

  checkTimeouts(): void {
    // It has its own timer: the sweep's interval is set before handshakeTimeoutMs is known.
  }

  wrapUp(): void {
    // Also called when only the plain port closes. `TlsGate` cuts handshakes when their port does.
  }

  /** OpenSSL would spot plain HTTP too, but by then the socket could no longer answer it. */
  readonly #sniff = (chunk: Buffer): void => {
    const socket = this.#socket;
    if (this.#opening === "" && chunk[0] === HANDSHAKE_RECORD) this.#hello ??= new HelloReader();
    const hello = this.#hello;
    if (hello !== undefined) {
      if (!hello.add(chunk)) return;
      this.#hello = undefined;
      socket.off("data", this.#sniff).pause().unshift(hello.received);
      this.#startTls(hello.serverName);
      return;
    }
    const opening = (this.#opening += chunk.toString("latin1", 0, 32));
    const isHttp = REQUEST_OPENINGS.some((known) => opening.startsWith(known));
    if (!isHttp && REQUEST_OPENINGS.some((known) => known.startsWith(opening))) return;

    socket.off("data", this.#sniff);
    const reply = isHttp ? this.#owner.plainTextReply : undefined;
    if (reply === undefined) {
      this.fail(plainTextError(isHttp));
      return;
    }
    this.#report(plainTextError(isHttp));
    socket.write(reply);
    closeLingering(socket, LINGER_MS);
  };

  #report(error: Error): void {
    if (!this.#decided) this.#owner.reporter.peerFault(error, this.#peer.host);
    this.#decided = true;
  }

  #release(): void {
    if (this.#hello !== undefined) this.#report(leftEarlyError());
    this.#deadline.stop();
    this.#owner.connections.delete(this);
  }
}
