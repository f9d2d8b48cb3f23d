import { Alarm } from "../../pump/alarms.js";
import type { PumpCore } from "../../pump/core.js";
import {
  expiringError,
  expiryOf,
  validityError,
  warningTimeOf,
  type Identity,
} from "../../tls/identity.js";

/** Check hourly, because the pump's clock ignores system sleep and changes of the date. */
const LONGEST_WAIT_MS = 3_600_000;

/**
 * Reports a certificate that is not valid when it is loaded. Later it reports once when the expiry
 * is near, and once when it has passed.
 */
export class ExpiryWatch {
  readonly #core: PumpCore;
  readonly #report: (error: Error) => void;
  readonly #alarm = new Alarm(() => this.#check());
  #identity: Identity | undefined;
  #hasWarned = false;

  constructor(core: PumpCore, report: (error: Error) => void) {
    this.#core = core;
    this.#report = report;
  }

  /** Watches `identity` in place of the previous certificate. */
  follow(identity: Identity): void {
    // A program that loads the same file every hour is warned only once.
    if (identity.leaf.fingerprint256 !== this.#identity?.leaf.fingerprint256) {
      this.#hasWarned = false;
    }
    this.#identity = identity;
    const error = validityError(identity);
    // Posted, so that it reaches an onError hook that is set on the next line.
    if (error !== undefined) this.#core.post(() => this.#report(error));
    if (error?.code === "LW_CERTIFICATE_EXPIRED") this.stop();
    else this.#wait(identity);
  }

  stop(): void {
    this.#core.cancelAlarm(this.#alarm);
  }

  #wait(identity: Identity): void {
    const dueAt = this.#hasWarned ? expiryOf(identity).getTime() + 1 : warningTimeOf(identity);
    this.#core.setAlarm(
      this.#alarm,
      this.#core.now() + Math.min(dueAt - this.#core.backend.wallClock(), LONGEST_WAIT_MS),
    );
  }

  #check(): void {
    const identity = this.#identity;
    if (identity === undefined) return;
    const error = validityError(identity);
    if (error?.code === "LW_CERTIFICATE_EXPIRED") {
      this.#report(error);
      return;
    }
    const warns = !this.#hasWarned && this.#core.backend.wallClock() >= warningTimeOf(identity);
    this.#hasWarned ||= warns;
    // Set the alarm first, because the hook may load another certificate or close the server.
    this.#wait(identity);
    if (warns) this.#report(expiringError(identity));
  }
}
