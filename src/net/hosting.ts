import { fromFailure, type Failure } from "../bridge/failure.js";
import type { OwnerEvents } from "../bridge/protocol/owner.js";
import type { HostCommands, HostEvents, TlsSettings } from "../bridge/protocol/server.js";
import type { Remote } from "../bridge/remote.js";
import type { PumpCore, CloseListener } from "../pump/core.js";
import { ErrorRoute } from "../pump/error-route.js";
import { closedError, LacewingError } from "../util/errors.js";
import { CertificateSet } from "./certificate-set.js";
import { listenOptions, type FilterOptions } from "./filter.js";

/** What `Server` and `Webserver` share: a twin on the I/O thread, its ports, its errors, its end. */
export class Hosting<Subject> implements CloseListener {
  readonly id: number;
  readonly errors: ErrorRoute<Subject>;
  readonly certificates: CertificateSet;
  readonly asksForClientCertificates: boolean;
  port: number | undefined;
  portSecure: number | undefined;
  /** Whether the last connection has ended, after `close`. */
  closed = false;
  /** Whether the I/O thread obtains a certificate, so that `hostSecure` need not wait for one. */
  obtainsCertificate = false;
  readonly #name: string;
  readonly #core: PumpCore;
  readonly #twin: Remote<HostCommands>;
  readonly #onGone: () => void;
  #closing: Promise<void> | undefined;

  constructor(name: string, core: PumpCore, onGone: () => void, tls?: TlsSettings) {
    this.id = core.link.newId();
    this.errors = new ErrorRoute(core, core.errors);
    this.certificates = new CertificateSet(core, this);
    this.asksForClientCertificates = tls?.clientCertificates !== undefined;
    this.#name = name;
    this.#core = core;
    this.#twin = core.link.remote(this.id);
    this.#onGone = onGone;
    core.closeListeners.add(this);
  }

  /** Starts to take the twin's events: those of every owner, and the given ones. */
  listen<Events extends OwnerEvents>(events: Omit<Events, keyof HostEvents>): void {
    const common: HostEvents = {
      failed: (failure, byPeer) => this.#failed(failure, byPeer),
      closed: () => this.#closed(),
      filesChanged: (key) => this.certificates.filesChanged(key),
    };
    this.#core.link.register(this.id, { ...common, ...events });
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
    this.#assertVacant(this.port, "unhost");
    this.port = this.#core.link.call(this.#twin, "host", [options]);
    this.#core.retain();
  }

  unhost(): void {
    if (this.port === undefined) return;
    this.#forgetPort();
    if (!this.#core.closed) this.#core.link.call(this.#twin, "unhost", []);
  }

  hostSecure(where: number | FilterOptions | undefined, defaultPort?: number): void {
    this.assertOpen();
    const options = listenOptions(where, defaultPort);
    this.#assertVacant(this.portSecure, "unhostSecure");
    this.assertCertificate();
    this.portSecure = this.#core.link.call(this.#twin, "hostSecure", [options]);
    this.#core.retain();
  }

  unhostSecure(): void {
    if (this.portSecure === undefined) return;
    this.#forgetSecurePort();
    if (!this.#core.closed) this.#core.link.call(this.#twin, "unhostSecure", []);
  }

  /** Has the application told if it is listening, and then does not turn the pump. */
  expectTicks(): void {
    if ((this.port ?? this.portSecure) !== undefined) this.#core.link.root.send("expectTicks");
  }

  close(deadlineMs: number): Promise<void> {
    return (this.#closing ??= this.#beginClosing(deadlineMs));
  }

  pumpClosed(): void {
    this.port = this.portSecure = undefined;
    this.closed = true;
    this.#onGone();
  }

  #assertVacant(port: number | undefined, undo: string): void {
    if (port === undefined) return;
    const message = `This ${this.#name} is already hosting on port ${port}. Call ${undo}() first.`;
    throw new LacewingError("LW_ALREADY_HOSTING", message);
  }

  #beginClosing(deadlineMs: number): Promise<void> {
    const core = this.#core;
    this.#forgetPort();
    this.#forgetSecurePort();
    this.certificates.stop();
    if (core.closed || core.link.thread.isDead) {
      this.closed = true;
      return Promise.resolve();
    }
    const done = core.link.call(this.#twin, "close", [deadlineMs]);
    // A port rather than an event, so that this resolves even if nobody turns the pump any more.
    return new Promise((resolve) => {
      done.on("message", () => undefined);
      done.on("close", () => {
        // The last disconnect hooks run before whatever awaits this.
        core.turnEventLoop?.();
        this.closed = true;
        resolve();
      });
    });
  }

  #forgetPort(): void {
    if (this.port !== undefined) this.#core.release();
    this.port = undefined;
  }

  #forgetSecurePort(): void {
    if (this.portSecure !== undefined) this.#core.release();
    this.portSecure = undefined;
  }

  #failed(failure: Failure, byPeer: boolean): void {
    if (byPeer) this.errors.reportPeerFault(fromFailure(failure));
    else this.errors.report(fromFailure(failure));
  }

  #closed(): void {
    this.closed = true;
    this.#core.link.unregister(this.id);
    this.#core.closeListeners.delete(this);
    this.#onGone();
  }
}
