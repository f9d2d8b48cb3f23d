import { isDeepStrictEqual } from "node:util";
import type { HostCommands } from "../bridge/protocol/server.js";
import type { Remote } from "../bridge/remote.js";
import type { PumpCore } from "../pump/core.js";
import { hasExpired, validityError, type Identity } from "../tls/identity.js";
import { explain, toError } from "../util/errors.js";

interface Owner {
  readonly id: number;
  readonly errors: { report(error: unknown): void };
  assertOpen(): void;
}

/** The certificate that a server presents, and its renewal. A failed load changes nothing. */
export class CertificateSlot {
  current: Identity | undefined;
  readonly #core: PumpCore;
  readonly #owner: Owner;
  readonly #twin: Remote<HostCommands>;
  #reread: (() => Identity) | undefined;

  constructor(core: PumpCore, owner: Owner) {
    this.#core = core;
    this.#owner = owner;
    this.#twin = core.link.remote(owner.id);
  }

  /** Installs what `read` gives, now and whenever one of the `watched` files has changed. */
  load(read: () => Identity, watched: readonly string[] = []): void {
    this.#owner.assertOpen();
    this.#install(read());
    this.#reread = watched.length > 0 ? read : undefined;
    this.#twin.send("watchFiles", watched);
  }

  stopWatching(): void {
    this.#reread = undefined;
  }

  filesChanged(): void {
    const { current } = this;
    if (this.#reread === undefined || current === undefined) return;
    try {
      const renewed = this.#reread();
      if (isDeepStrictEqual(renewed.credentials, current.credentials)) return;
      if (hasExpired(renewed) && !hasExpired(current)) throw toError(validityError(renewed));
      this.#install(renewed);
    } catch (error) {
      this.#owner.errors.report(explain(error, "A renewal failed, so the old certificate stays"));
    }
  }

  #install(identity: Identity): void {
    const credentials = { ...identity.credentials, leaf: identity.leaf.toString() };
    this.#core.link.call(this.#twin, "setCertificate", [credentials]);
    this.current = identity;
    const error = validityError(identity);
    // Posted, so that it reaches an onError hook that is set on the next line.
    if (error !== undefined) this.#core.post(() => this.#owner.errors.report(error));
  }
}
