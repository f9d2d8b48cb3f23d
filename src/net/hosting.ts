import { fromFailure, type Failure } from "../bridge/failure.js";
import { callMethod } from "../bridge/messages.js";
import type { OwnerEvents } from "../bridge/protocol/owner.js";
import type { HostCommands, HostEvents, TlsSettings } from "../bridge/protocol/server.js";
import type { Remote } from "../bridge/remote.js";
import type { PumpCore, CloseListener } from "../pump/core.js";
import { ErrorRoute } from "../pump/error-route.js";
import { closedError, LacewingError } from "../util/errors.js";
import { CertificateSet } from "./certificates/certificate-set.js";
import { listenOptions, type FilterOptions } from "./filter.js";

/**
 * The part that `Server`, `Webserver` and `Udp` share: the counterpart on the I/O thread,
 * listening, certificates, error reporting and closing.
 */
export class Hosting<Subject> implements CloseListener {
  readonly id: number;
  readonly errors: ErrorRoute<Subject>;
  readonly certificates: CertificateSet;
  readonly asksForClientCertificates: boolean;
  /** Where it is listening: a port, or the path of a Unix socket. */
  endpoint: number | string | undefined;
  secureEndpoint: number | string | undefined;
  /** Whether the last connection has ended, after `close`. */
  closed = false;
  /** Whether the I/O thread obtains a certificate, so that `hostSecure` need not wait for one. */
  obtainsCertificate = false;
  readonly #name: string;
  readonly #core: PumpCore;
  readonly #remote: Remote<HostCommands>;
  readonly #onGone: () => void;
  #closing: Promise<void> | undefined;

  constructor(name: string, core: PumpCore, onGone: () => void, tls?: TlsSettings) {
    this.id = core.link.newId();
    this.errors = new ErrorRoute(core, core.errors);
    this.certificates = new CertificateSet(core, this);
    this.asksForClientCertificates = tls?.clientCertificates !== undefined;
    this.#name = name;
    this.#core = core;
    this.#remote = core.link.remote(this.id);
    this.#onGone = onGone;
    core.closeListeners.add(this);
  }

  get port(): number | undefined {
    return typeof this.endpoint === "number" ? this.endpoint : undefined;
  }

  get portSecure(): number | undefined {
    return typeof this.secureEndpoint === "number" ? this.secureEndpoint : undefined;
  }

  /**
   * Starts to receive the counterpart's events. This class handles the `HostEvents`, and `events`
   * handles the rest. The server counts as closed only after the queued events of the connections
   * in `connectionIds` have been handled.
   */
  receiveEvents<Events extends OwnerEvents>(
    events: Omit<Events, keyof HostEvents>,
    connectionIds: () => number[],
  ): void {
    const common: HostEvents = {
      failed: (failure, byPeer) => this.#failed(failure, byPeer),
      closed: () => this.#core.afterEventsOf(connectionIds(), () => this.#closed()),
      filesChanged: (key) => this.certificates.filesChanged(key),
    };
    this.#core.link.register(this.id, events, (name, args) => callMethod(common, name, args));
  }

  assertOpen(): void {
    this.#core.assertOpen();
    if (this.#closing !== undefined) throw closedError(this.#name);
  }

  assertCertificate(): void {
    if (!this.certificates.isEmpty || this.obtainsCertificate) return;
    const message =
      `This ${this.#name} has no certificate to host securely with. Call loadCertificateFile() ` +
      "first or, for development, loadCertificate(createSelfSignedCertificate()).";
    throw new LacewingError("LW_NO_CERTIFICATE", message);
  }

  host(where: number | FilterOptions | undefined, defaultPort?: number): void {
    this.assertOpen();
    const options = listenOptions(where, defaultPort);
    this.#assertNotHosting(this.endpoint, "unhost");
    const port = this.#core.link.call(this.#remote, "host", [options]);
    this.endpoint = options.path ?? port;
    this.#core.retain();
  }

  unhost(keepWebSockets = false): void {
    if (this.endpoint === undefined) return;
    this.#forgetPort();
    if (!this.#core.closed) this.#core.link.call(this.#remote, "unhost", [keepWebSockets]);
  }

  hostSecure(where: number | FilterOptions | undefined, defaultPort?: number): void {
    this.assertOpen();
    const options = listenOptions(where, defaultPort);
    this.#assertNotHosting(this.secureEndpoint, "unhostSecure");
    this.assertCertificate();
    const port = this.#core.link.call(this.#remote, "hostSecure", [options]);
    this.secureEndpoint = options.path ?? port;
    this.#core.retain();
  }

  unhostSecure(keepWebSockets = false): void {
    if (this.secureEndpoint === undefined) return;
    this.#forgetSecurePort();
    if (!this.#core.closed) this.#core.link.call(this.#remote, "unhostSecure", [keepWebSockets]);
  }

  /** If the server is listening, asks the I/O thread to warn should the pump not be turned soon. */
  expectTicks(): void {
    if ((this.endpoint ?? this.secureEndpoint) !== undefined)
      this.#core.link.root.send("expectTicks");
  }

  close(deadlineMs: number): Promise<void> {
    return (this.#closing ??= this.#beginClosing(deadlineMs));
  }

  pumpClosed(): void {
    this.endpoint = this.secureEndpoint = undefined;
    this.closed = true;
    this.#onGone();
  }

  #assertNotHosting(endpoint: number | string | undefined, undo: string): void {
    if (endpoint === undefined) return;
    const where = typeof endpoint === "number" ? `port ${endpoint}` : endpoint;
    const message = `This ${this.#name} is already hosting on ${where}. Call ${undo}() first.`;
    throw new LacewingError("LW_ALREADY_HOSTING", message);
  }

  #beginClosing(deadlineMs: number): Promise<void> {
    const core = this.#core;
    this.#forgetPort();
    this.#forgetSecurePort();
    this.certificates.stop();
    if (core.closed || core.backend.isDead) {
      this.closed = true;
      return Promise.resolve();
    }
    const done = core.backend.openPort(core.link.call(this.#remote, "close", [deadlineMs]));
    // A port rather than an event, so that this resolves even if nobody turns the pump any more.
    return new Promise((resolve) => {
      const onClose = (): void => {
        // The last disconnect hooks run before whatever awaits this.
        core.tickOnNodeLoop?.();
        this.closed = true;
        resolve();
      };
      done.listen(() => undefined, onClose);
    });
  }

  #forgetPort(): void {
    if (this.endpoint !== undefined) this.#core.release();
    this.endpoint = undefined;
  }

  #forgetSecurePort(): void {
    if (this.secureEndpoint !== undefined) this.#core.release();
    this.secureEndpoint = undefined;
  }

  #failed(failure: Failure, byPeer: boolean): void {
    const error = fromFailure(failure);
    if (byPeer) this.errors.newContext().run(() => this.errors.reportPeerFault(error));
    else this.errors.reportApart(error);
  }

  #closed(): void {
    this.closed = true;
    this.#core.link.unregister(this.id);
    this.#core.closeListeners.delete(this);
    this.#onGone();
  }
}
