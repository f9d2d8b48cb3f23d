import { Timer, type EventPump } from "../../index.js";
import type { ClientCore } from "./client-core.js";
import type { Settings } from "./options.js";

const UDP_PING = Uint8Array.of(0xb0, 0xff, 0xff);

/**
 * A relay's pings and time-outs. Each periodic check adds one interval to a client's waits, however
 * late the timer fires. So a stall of this process times nobody out.
 */
export class Timeouts {
  readonly #pump: EventPump;
  readonly #settings: Settings;
  readonly #clients: ReadonlySet<ClientCore>;
  readonly #timer: Timer;
  readonly #intervalMs: number;
  #stalledMs = 0;
  #lastCheckAt = 0;

  constructor(pump: EventPump, settings: Settings, clients: ReadonlySet<ClientCore>) {
    const { pingIntervalMs, inactivityTimeoutMs, decisionTimeoutMs, handshakeTimeoutMs } = settings;
    this.#pump = pump;
    this.#settings = settings;
    this.#clients = clients;
    this.#intervalMs =
      Math.min(5000, pingIntervalMs, inactivityTimeoutMs, decisionTimeoutMs, handshakeTimeoutMs) /
      5;
    this.#timer = new Timer(pump).onTick(() => this.#checkAll());
  }

  start(): void {
    if (this.#timer.started) return;
    this.#lastCheckAt = this.#pump.now;
    this.#timer.start(this.#intervalMs);
  }

  /** The total time by which the checks have run late. */
  get stalledMs(): number {
    if (!this.#timer.started) return this.#stalledMs;
    return this.#stalledMs + Math.max(0, this.#pump.now - this.#lastCheckAt - this.#intervalMs);
  }

  #checkAll(): void {
    this.#stalledMs = this.stalledMs;
    this.#lastCheckAt = this.#pump.now;
    for (const client of this.#clients) this.#check(client);
    if (this.#clients.size === 0) this.#timer.stop();
  }

  #check(client: ClientCore): void {
    const { pingIntervalMs, inactivityTimeoutMs, decisionTimeoutMs, handshakeTimeoutMs } =
      this.#settings;
    const { waited, decision } = client;
    if (decision !== undefined) {
      // The connection is paused during a decision, so the client's silence means nothing.
      if ((waited.decisionMs += this.#intervalMs) > decisionTimeoutMs)
        decision.deny("The server took too long to decide.");
      return;
    }
    client.sendBudget.drainCredit(this.#intervalMs);
    client.blastBudget.drainCredit(this.#intervalMs);
    // A ping is queued behind the backlog, so progress in reading the backlog counts as an answer.
    waited.silentMs = client.link.checkProgress() ? 0 : waited.silentMs + this.#intervalMs;
    waited.udpSilentMs += this.#intervalMs;
    waited.inactiveMs += this.#intervalMs;
    if (client.state === "new") {
      if (waited.inactiveMs > handshakeTimeoutMs)
        client.drop(
          "LW_TIMEOUT",
          `did not ask to connect within handshakeTimeoutMs (${handshakeTimeoutMs} ms)`,
        );
    } else if (waited.silentMs > 2 * pingIntervalMs) {
      client.drop("LW_TIMEOUT", `answered no ping within pingIntervalMs (${pingIntervalMs} ms)`);
    } else if (waited.inactiveMs > inactivityTimeoutMs) {
      client.facade.send(0, "You're being kicked for inactivity.");
      client.drop(
        "LW_TIMEOUT",
        `sent nobody a message for inactivityTimeoutMs (${inactivityTimeoutMs} ms)`,
      );
    } else {
      if (waited.silentMs > pingIntervalMs && !waited.pinged) {
        waited.pinged = true;
        client.tell({ kind: "ping" });
      }
      // This only keeps a router's mapping open, and needs no answer.
      if (waited.udpSilentMs > 3 * pingIntervalMs && !client.isWebSocket) {
        waited.udpSilentMs = 0;
        client.link.blast(UDP_PING);
      }
    }
  }
}
