import { Timer, type EventPump } from "../../index.js";
import type { Settings } from "./options.js";
import type { Participant } from "./participant.js";

const UDP_PING = Uint8Array.of(0xb0, 0xff, 0xff);

/**
 * A relay's time-outs. Time is counted in a timer's beats, and the beats that a stall of
 * our own makes it miss come as one, so such a stall times nobody out.
 */
export class Pulse {
  readonly #pump: EventPump;
  readonly #settings: Settings;
  readonly #everyone: ReadonlySet<Participant>;
  readonly #timer: Timer;
  readonly #beatMs: number;
  #stalledMs = 0;
  #lastBeatAt = 0;

  constructor(pump: EventPump, settings: Settings, everyone: ReadonlySet<Participant>) {
    const { pingIntervalMs, inactivityTimeoutMs, decisionTimeoutMs, handshakeTimeoutMs } = settings;
    this.#pump = pump;
    this.#settings = settings;
    this.#everyone = everyone;
    this.#beatMs =
      Math.min(5000, pingIntervalMs, inactivityTimeoutMs, decisionTimeoutMs, handshakeTimeoutMs) /
      5;
    this.#timer = new Timer(pump).onTick(() => this.#beat());
  }

  start(): void {
    if (this.#timer.started) return;
    this.#lastBeatAt = this.#pump.now;
    this.#timer.start(this.#beatMs);
  }

  /** A running total of the time by which beats came late. */
  get stalledMs(): number {
    if (!this.#timer.started) return this.#stalledMs;
    return this.#stalledMs + Math.max(0, this.#pump.now - this.#lastBeatAt - this.#beatMs);
  }

  #beat(): void {
    this.#stalledMs = this.stalledMs;
    this.#lastBeatAt = this.#pump.now;
    for (const participant of this.#everyone) this.#check(participant);
    if (this.#everyone.size === 0) this.#timer.stop();
  }

  #check(participant: Participant): void {
    const { pingIntervalMs, inactivityTimeoutMs, decisionTimeoutMs, handshakeTimeoutMs } =
      this.#settings;
    const { waited, decision } = participant;
    if (decision !== undefined) {
      // We are not reading, so its silence means nothing.
      if ((waited.decisionMs += this.#beatMs) > decisionTimeoutMs)
        decision.deny("The server took too long to decide.");
      return;
    }
    participant.sendBudget.drainCredit(this.#beatMs);
    participant.blastBudget.drainCredit(this.#beatMs);
    // A ping waits behind the backlog, so reading that has to do for an answer.
    waited.silentMs = participant.link.checkProgress() ? 0 : waited.silentMs + this.#beatMs;
    waited.udpSilentMs += this.#beatMs;
    waited.inactiveMs += this.#beatMs;
    if (participant.stage === "new") {
      if (waited.inactiveMs > handshakeTimeoutMs)
        participant.drop(
          "LW_TIMEOUT",
          `did not ask to connect within handshakeTimeoutMs (${handshakeTimeoutMs} ms)`,
        );
    } else if (waited.silentMs > 2 * pingIntervalMs) {
      participant.drop(
        "LW_TIMEOUT",
        `answered no ping within pingIntervalMs (${pingIntervalMs} ms)`,
      );
    } else if (waited.inactiveMs > inactivityTimeoutMs) {
      participant.face.send(0, "You're being kicked for inactivity.");
      participant.drop(
        "LW_TIMEOUT",
        `sent nobody a message for inactivityTimeoutMs (${inactivityTimeoutMs} ms)`,
      );
    } else {
      if (waited.silentMs > pingIntervalMs && !waited.pinged) {
        waited.pinged = true;
        participant.tell({ kind: "ping" });
      }
      // This only keeps a router's mapping open, and needs no answer.
      if (waited.udpSilentMs > 3 * pingIntervalMs && !participant.isWebSocket) {
        waited.udpSilentMs = 0;
        participant.link.blast(UDP_PING);
      }
    }
  }
}
