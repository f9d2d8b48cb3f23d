import { toFailure } from "../../bridge/failure.js";
import type { OwnerEvents } from "../../bridge/protocol/owner.js";
import type { Remote } from "../../bridge/remote.js";
import type { IoContext } from "./context.js";
import { system } from "./system.js";

const REPORTS_PER_SECOND = 10;

interface ReportCount {
  since: number;
  reported: number;
  withheld: number;
}

/** Sends an owner's errors to the application, with a rate limit for each error code. */
export class Reporter {
  readonly #context: IoContext;
  readonly #owner: Remote<OwnerEvents>;
  readonly #counts = new Map<string, ReportCount>();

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
    const count = this.#countOf(failure.code);
    if (count.reported >= REPORTS_PER_SECOND || this.#context.isFull) {
      count.withheld++;
      return;
    }
    let { message } = failure;
    if (peerHost !== undefined) message += ` (peer: ${peerHost})`;
    if (count.withheld > 0) message += ` (${count.withheld} more like this went unreported)`;
    count.reported++;
    count.withheld = 0;
    this.#owner.send("failed", { ...failure, message }, peerHost !== undefined);
  }

  #countOf(code: string): ReportCount {
    const now = system.now();
    const count = this.#counts.get(code) ?? { since: now, reported: 0, withheld: 0 };
    this.#counts.set(code, count);
    if (now - count.since >= 1000) Object.assign(count, { since: now, reported: 0 });
    return count;
  }
}
