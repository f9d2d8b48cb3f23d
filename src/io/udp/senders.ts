import type { Gauge } from "../../bridge/gauge.js";
import type { Rates } from "../../shared/options/rates.js";
import { RateLimit } from "../sockets/rate-limit.js";
import type { IoContext } from "../thread/context.js";

/** Source addresses can be forged, so the table has a limit. */
const MOST_SENDERS = 65_536;
const SWEEP_MS = 1000;

/** What is known of one host and port. */
export interface Sender {
  /** The weight of its datagrams that have yet to reach the application. */
  readonly unread: Gauge;
  readonly rate: RateLimit | undefined;
  /** Whether it has sent anything since the last sweep. */
  isActive: boolean;
}

/**
 * The recent sources of a socket's datagrams. While the table is full, new ones share one entry.
 */
export class Senders {
  readonly #context: IoContext;
  readonly #rates: Rates;
  readonly #byHost = new Map<string, Map<number, Sender>>();
  #count = 0;
  #sweeper: NodeJS.Timeout | undefined;

  constructor(context: IoContext, rates: Rates) {
    this.#context = context;
    this.#rates = rates;
  }

  find(host: string, port: number): Sender {
    const sender =
      this.#byHost.get(host)?.get(port) ??
      (this.#count < MOST_SENDERS ? this.#add(host, port) : this.#crowd());
    sender.isActive = true;
    return sender;
  }

  #crowd(): Sender {
    return this.#byHost.get("")?.get(0) ?? this.#add("", 0);
  }

  #add(host: string, port: number): Sender {
    const { gauges, stalls } = this.#context;
    const sender = {
      unread: gauges.create(),
      rate: RateLimit.of(this.#rates, stalls),
      isActive: true,
    };
    const byPort = this.#byHost.get(host) ?? new Map<number, Sender>();
    this.#byHost.set(host, byPort.set(port, sender));
    this.#count++;
    this.#sweeper ??= setInterval(() => this.#sweep(), SWEEP_MS);
    return sender;
  }

  /** Sweeps continue after the socket has closed, until the application has read every datagram. */
  #sweep(): void {
    for (const [host, byPort] of this.#byHost) {
      for (const [port, sender] of byPort) {
        if (!sender.isActive && sender.unread.value === 0 && sender.rate?.isSettled !== false) {
          this.#context.gauges.free(sender.unread.id);
          byPort.delete(port);
          this.#count--;
        }
        sender.isActive = false;
      }
      if (byPort.size === 0) this.#byHost.delete(host);
    }
    if (this.#count > 0) return;
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }
}
