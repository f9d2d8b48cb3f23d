import { toFailure } from "../../bridge/failure.js";
import type { OwnerEvents } from "../../bridge/protocol/owner.js";
import type { Remote } from "../../bridge/remote.js";
import type { IoContext } from "./context.js";

const REPORTS_PER_SECOND = 10;

interface Tally {
  since: number;
  reported: number;
  withheld: number;
}

/** Sends an owner's errors to the application, with a rate limit for each error code. */
export class Reporter {
  readonly #context: IoContext;
  readonly #owner: Remote<OwnerEvents>;
  readonly #tallies = new Map<string, Tally>();

  constructor(context: IoContext, ownerId: number) {
    this.#context = context;
    this.#owner = context.remote(ownerId);
  }

  /** Something on this machine went wrong. */
  fault(error: unknown): void {
    this.#report(error, undefined);
  }

  /** The peer at `host` did something wrong. */
  peerFault(error: unknown, host: string): void {
    this.#report(error, host);
  }

  #report(error: unknown, peerHost: string | undefined): void {
    const failure = toFailure(error);
    const tally = this.#tallyOf(failure.code);
    if (tally.reported >= REPORTS_PER_SECOND || this.#context.isFull) {
      tally.withheld++;
      return;
    }
    let { message } = failure;
    if (peerHost !== undefined) message += ` (peer: ${peerHost})`;
    if (tally.withheld > 0) message += ` (${tally.withheld} more like this went unreported)`;
    tally.reported++;
    tally.withheld = 0;
    this.#owner.send("failed", { ...failure, message }, peerHost !== undefined);
  }

  #tallyOf(code: string): Tally {
    const now = performance.now();
    const tally = this.#tallies.get(code) ?? { since: now, reported: 0, withheld: 0 };
    this.#tallies.set(code, tally);
    if (now - tally.since >= 1000) Object.assign(tally, { since: now, reported: 0 });
    return tally;
  }
}
