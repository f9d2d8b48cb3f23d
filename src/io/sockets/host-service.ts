import type { Socket } from "node:net";
import type { MessagePort } from "node:worker_threads";
import type {
  Credentials,
  HostCommands,
  HostEvents,
  ListenOptions,
  TlsSettings,
} from "../../bridge/protocol/server.js";
import type { LacewingError } from "../../util/errors.js";
import type { IoContext, Service } from "../thread/context.js";
import { andThen, type Eventually } from "../thread/eventually.js";
import { Reporter } from "../thread/reporter.js";
import { FileWatch } from "../tls/file-watch.js";
import { TlsGate, type GateOwner } from "../tls/tls-gate.js";
import { portClosedBy, type ConnectionSet } from "./connection-set.js";
import { Listener, type Peer } from "./listener.js";

/**
 * The base of the counterparts of `Server` and `Webserver`: ports, TLS, connections and closing.
 */
export abstract class HostService implements HostCommands, GateOwner, Service {
  readonly context: IoContext;
  readonly reporter: Reporter;
  readonly connections: ConnectionSet;
  /** What TLS offers by ALPN, the preferred first. */
  readonly alpnProtocols: readonly string[] = [];
  /** The answer to a plain HTTP request where TLS is expected. */
  readonly plainTextReply: Buffer | undefined = undefined;
  /** Whether the port of `host` turns to TLS once there is a certificate. */
  protected readonly securesFirstPort: boolean = false;
  readonly #id: number;
  readonly #gate: TlsGate;
  readonly #watches = new Map<string | undefined, FileWatch>();
  #listener: Listener | undefined;
  #secureListener: Listener | undefined;

  constructor(context: IoContext, id: number, connections: ConnectionSet, tls: TlsSettings) {
    this.context = context;
    this.reporter = new Reporter(context, id);
    this.connections = connections;
    this.#id = id;
    this.#gate = new TlsGate(this, tls);
    context.services.add(this);
  }

  /** On a secure port, `socket` is a `TLSSocket` whose handshake is done. */
  abstract accept(socket: Socket, peer: Peer): void;

  refusal(): LacewingError | undefined {
    return this.connections.refusal();
  }

  host(options: ListenOptions): Eventually<number> {
    const listener = this.#newListener(
      options,
      () => this.securesFirstPort && this.#gate.isRequired,
    );
    return andThen(listener.listen(), (port) => {
      this.#listener = listener;
      return port;
    });
  }

  unhost(): void {
    this.#listener?.close();
    this.#listener = undefined;
  }

  async hostSecure(options: ListenOptions): Promise<number> {
    const listener = this.#newListener(options, () => true);
    const port = await listener.listen();
    this.#secureListener = listener;
    return port;
  }

  unhostSecure(): void {
    this.#secureListener?.close();
    this.#secureListener = undefined;
    this.#gate.cutHandshakes();
  }

  setCertificate(credentials: Credentials): void {
    this.#gate.setCertificate(undefined, credentials);
  }

  /**
   * Also called on this thread. Throws, and changes nothing, if OpenSSL refuses the certificate.
   */
  setNamedCertificate(key: string, credentials: Credentials): void {
    this.#gate.setCertificate(key, credentials);
  }

  removeNamedCertificate(key: string): void {
    this.#gate.removeCertificate(key);
    this.watchFiles(key, []);
  }

  watchFiles(key: string | undefined, paths: readonly string[]): void {
    const remote = this.context.remote<HostEvents>(this.#id);
    this.#watches.get(key)?.stop();
    if (paths.length === 0) this.#watches.delete(key);
    else this.#watches.set(key, new FileWatch(paths, () => remote.send("filesChanged", key)));
  }

  close(deadlineMs: number): MessagePort {
    const { context } = this;
    const closing = this.closeConnections(deadlineMs).then(() => {
      context.services.delete(this);
      context.receivers.unregister(this.#id);
      context.remote<HostEvents>(this.#id).send("closed");
      context.outbox.flush();
    });
    return portClosedBy(closing);
  }

  shutDown(deadlineMs: number): Promise<void> {
    return this.closeConnections(deadlineMs);
  }

  protected closeConnections(deadlineMs: number, beforeCut?: () => void): Promise<void> {
    this.unhost();
    this.unhostSecure();
    for (const watch of this.#watches.values()) watch.stop();
    return this.connections.close(deadlineMs, beforeCut);
  }

  #newListener(options: ListenOptions, isSecure: () => boolean): Listener {
    return new Listener(this.context, options, {
      reporter: this.reporter,
      refusal: () => this.refusal(),
      accept: (socket, peer) =>
        isSecure() ? this.#gate.admit(socket, peer) : this.accept(socket, peer),
    });
  }
}
