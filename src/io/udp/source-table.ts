import type { Gauge } from "../../bridge/gauge.js";
import type { Rates } from "../../shared/options/rates.js";
import { RateLimit } from "../sockets/rate-limit.js";
import type { IoContext } from "../thread/context.js";
import { system, type SystemTimer } from "../thread/system.js";

/** Source addresses can be forged, so the table has a limit. */
const MOST_SOURCES = 65_536;
const SWEEP_MS = 1000;

/** What is known of one host and port. */
export interface Source {
  /** The weight of its datagrams that have yet to reach the application. */
  readonly unread: Gauge;
  readonly rate: RateLimit | undefined;
  /** Whether it has sent anything since the last sweep. */
  isActive: boolean;
}

/**
 * The recent sources of a socket's datagrams. While the table is full, new ones share one entry.
 */
export class SourceTable {
  readonly #context: IoContext;
  readonly #rates: Rates;
  readonly #byHost = new Map<string, Map<number, Source>>();
  #count = 0;
  #sweeper: SystemTimer | undefined;

  constructor(context: IoContext, rates: Rates) {
    this.#context = context;
    this.#rates = rates;
  }

  find(host: string, port: number): Source {
    const source =
      this.#byHost.get(host)?.get(port) ??
      (this.#count < MOST_SOURCES ? this.#add(host, port) : this.#overflowEntry());
    source.isActive = true;
    return source;
  }

  #overflowEntry(): Source {
    return this.#byHost.get("")?.get(0) ?? this.#add("", 0);
  }

  #add(host: string, port: number): Source {
    const { gauges, loopLag } = this.#context;
    const source = {
      unread: gauges.create(),
      rate: RateLimit.of(this.#rates, loopLag),
      isActive: true,
    };
    const byPort = this.#byHost.get(host) ?? new Map<number, Source>();
    this.#byHost.set(host, byPort.set(port, source));
    this.#count++;
    this.#sweeper ??= system.setInterval(() => this.#sweep(), SWEEP_MS);
    return source;
  }

  /** Sweeps continue after the socket has closed, until the application has read every datagram. */
  #sweep(): void {
    for (const [host, byPort] of this.#byHost) {
      for (const [port, source] of byPort) {
        if (!source.isActive && source.unread.value === 0 && source.rate?.isSettled !== false) {
          this.#context.gauges.free(source.unread.id);
          byPort.delete(port);
          this.#count--;
        }
        source.isActive = false;
      }
      if (byPort.size === 0) this.#byHost.delete(host);
    }
    if (this.#count > 0) return;
    system.clearTimer(this.#sweeper);
    this.#sweeper = undefined;
  }
}
