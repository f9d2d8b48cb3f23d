import type { Gauge } from "../../bridge/gauge.js";
import { datagramWeight } from "../../bridge/protocol/udp.js";
import { Counter } from "../../bridge/startup.js";
import { codeOf, LacewingError } from "../../util/errors.js";
import type { IoContext } from "../thread/context.js";
import type { Reporter } from "../thread/reporter.js";
import type { DatagramSocket } from "../thread/system.js";
import { createDeadline } from "../thread/timers.js";
import type { BoundSocket, Family } from "./bind.js";
import { NameCache } from "./name-cache.js";

const CAUSES: Readonly<Record<string, string>> = {
  EMSGSIZE: "it is too large. IPv4 takes 65,507 bytes at most, and IPv6 65,527.",
  EACCES: "the system forbids it. For a broadcast address, set the option broadcast.",
  ENOTFOUND: "that name is not known. Check its spelling.",
  EAFNOSUPPORT: "this socket is bound to the other IP version. Check localAddress and ipv6.",
  ECANCELED: "the port was given up first. close() waits for what is queued; unhost() does not.",
};

/** The sending half of one bound socket. Each datagram ends up counted as sent or as unsent. */
export class DatagramSender {
  readonly #context: IoContext;
  readonly #reporter: Reporter;
  readonly #queued: Gauge;
  readonly #socket: DatagramSocket;
  readonly #family: Family;
  readonly #names: NameCache;
  /** Sends in flight. They are counted here because Deno has no `getSendQueueCount`. */
  #sending = 0;
  #stopped = false;
  #onIdle: (() => void) | undefined;

  constructor(context: IoContext, reporter: Reporter, queued: Gauge, bound: BoundSocket) {
    this.#context = context;
    this.#reporter = reporter;
    this.#queued = queued;
    this.#socket = bound.socket;
    this.#family = bound.family;
    this.#names = new NameCache(bound.family);
  }

  get isIdle(): boolean {
    return this.#stopped || (!this.#names.isBusy && this.#sending === 0);
  }

  send(host: string, port: number, data: Buffer): void {
    const done = (error: Error | null): void => this.#settle(host, port, data.length, error);
    if (isNumeric(host)) {
      this.#sendTo(host, port, data, done);
      return;
    }
    this.#names.resolve(host, (found) =>
      typeof found === "string" ? this.#sendTo(found, port, data, done) : done(found),
    );
  }

  /** Resolves when nothing waits to be sent, or at the deadline. */
  whenIdle(deadlineMs: number): Promise<void> {
    return new Promise((resolve) => {
      const deadline = createDeadline(resolve).start(deadlineMs);
      const earlier = this.#onIdle;
      this.#onIdle = () => {
        earlier?.();
        deadline.stop();
        resolve();
      };
    });
  }

  /** The socket is about to close. */
  stop(): void {
    this.#stopped = true;
    this.#onIdle?.();
  }

  #sendTo(ip: string, port: number, data: Buffer, done: (error: Error | null) => void): void {
    const isIPv6 = ip.includes(":");
    if (this.#stopped) done(new LacewingError("ECANCELED", ""));
    else if (this.#family === (isIPv6 ? 4 : 6)) done(new LacewingError("EAFNOSUPPORT", ""));
    else this.#write(isIPv6 || this.#family === 4 ? ip : `::ffff:${ip}`, port, data, done);
  }

  #write(ip: string, port: number, data: Buffer, done: (error: Error | null) => void): void {
    this.#socket.send(data, port, ip, (error) => {
      this.#sending--;
      done(error);
    });
    this.#sending++;
  }

  #settle(host: string, port: number, bytes: number, error: Error | null): void {
    this.#queued.add(-datagramWeight(bytes));
    this.#context.count(error === null ? Counter.datagramsSent : Counter.datagramsUnsent);
    if (error !== null) {
      const code = codeOf(error) ?? "LW_INTERNAL";
      const what = `a datagram of ${bytes} bytes to port ${port} of ${host}`;
      const message = `Cannot send ${what}: ${CAUSES[code] ?? error.message}`;
      this.#reporter.fault(new LacewingError(code, message));
    }
    if (this.#onIdle !== undefined && this.isIdle) this.#onIdle();
  }
}

/** Tells an IP address from a name. A malformed one is left for the system to refuse. */
function isNumeric(host: string): boolean {
  for (let index = 0; index < host.length; index++) {
    const char = host.charAt(index);
    if (char !== "." && (char < "0" || char > "9")) return host.includes(":");
  }
  return true;
}
