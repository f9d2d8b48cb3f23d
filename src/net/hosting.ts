import { fromFailure, type Failure } from "../bridge/failure.js";
import type { OwnerEvents } from "../bridge/protocol/root.js";
import type { HostCommands } from "../bridge/protocol/server.js";
import type { Remote } from "../bridge/remote.js";
import type { PumpCore, Resident } from "../pump/core.js";
import { ErrorRoute } from "../pump/error-route.js";
import { closedError, LacewingError } from "../util/errors.js";
import { listenOptions, type FilterOptions } from "./filter.js";

/** What `Server` and `Webserver` share: a twin on the I/O thread, its port, its errors, its end. */
export class Hosting<Subject> implements Resident {
  readonly id: number;
  readonly errors: ErrorRoute<Subject>;
  port: number | undefined;
  /** Whether the last connection has ended, after `close`. */
  closed = false;
  readonly #name: string;
  readonly #core: PumpCore;
  readonly #twin: Remote<HostCommands>;
  readonly #onPumpClosed: () => void;
  #closing: Promise<void> | undefined;

  constructor(name: string, core: PumpCore, onPumpClosed: () => void) {
    this.id = core.link.newId();
    this.errors = new ErrorRoute(core, core.errors);
    this.#name = name;
    this.#core = core;
    this.#twin = core.link.remote(this.id);
    this.#onPumpClosed = onPumpClosed;
    core.residents.add(this);
  }

  /** Starts to take the twin's events: those of every owner, and the given ones. */
  listen<Events extends OwnerEvents>(events: Omit<Events, keyof OwnerEvents>): void {
    const common: OwnerEvents = {
      failed: (failure, byPeer) => this.#failed(failure, byPeer),
      closed: () => this.#closed(),
    };
    this.#core.link.register(this.id, { ...common, ...events });
  }

  assertOpen(): void {
    this.#core.assertOpen();
    if (this.#closing !== undefined) throw closedError(this.#name);
  }

  host(where: number | FilterOptions | undefined, defaultPort?: number): void {
    this.assertOpen();
    const options = listenOptions(where, defaultPort);
    if (this.port !== undefined) {
      const message = `This ${this.#name} is already hosting on port ${this.port}. Call unhost() first.`;
      throw new LacewingError("LW_ALREADY_HOSTING", message);
    }
    this.port = this.#core.link.call(this.#twin, "host", [options]);
    this.#core.retain();
  }

  unhost(): void {
    if (this.port === undefined) return;
    this.#forgetPort();
    if (!this.#core.closed) this.#core.link.call(this.#twin, "unhost", []);
  }

  close(deadlineMs: number): Promise<void> {
    return (this.#closing ??= this.#beginClosing(deadlineMs));
  }

  pumpClosed(): void {
    this.port = undefined;
    this.closed = true;
    this.#onPumpClosed();
  }

  #beginClosing(deadlineMs: number): Promise<void> {
    const core = this.#core;
    this.#forgetPort();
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

  #failed(failure: Failure, byPeer: boolean): void {
    if (byPeer) this.errors.reportPeerFault(fromFailure(failure));
    else this.errors.report(fromFailure(failure));
  }

  #closed(): void {
    this.closed = true;
    this.#core.link.unregister(this.id);
    this.#core.residents.delete(this);
  }
}
