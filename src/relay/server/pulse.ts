import { Timer, type EventPump } from "../../index.js";
import type { Settings } from "./options.js";
import type { Participant } from "./participant.js";

const UDP_PING = Uint8Array.of(0xb0, 0xff, 0xff);
/** How long after a stall its backlog may take to come in. */
const STALL_MEMORY_BEATS = 10;

/**
 * A relay's time-outs and rates. Time is counted in a timer's beats, and the beats that a stall of
 * our own makes it miss come as one, so such a stall times nobody out.
 */
export class Pulse {
  readonly #settings: Settings;
  readonly #everyone: ReadonlySet<Participant>;
  readonly #timer: Timer;
  readonly #beatMs: number;
  readonly #recentGapsMs: number[] = [];
  #longestGapMs = 0;
  #lastBeatAt = 0;

  constructor(pump: EventPump, settings: Settings, everyone: ReadonlySet<Participant>) {
    const { pingIntervalMs, inactivityTimeoutMs, decisionTimeoutMs } = settings;
    this.#settings = settings;
    this.#everyone = everyone;
    this.#beatMs = Math.min(5000, pingIntervalMs, inactivityTimeoutMs, decisionTimeoutMs) / 5;
    this.#timer = new Timer(pump).onTick(() => this.#beat());
  }

  start(): void {
    if (this.#timer.started) return;
    this.#lastBeatAt = performance.now();
    this.#timer.start(this.#beatMs);
  }

  /** Counts a message, or names the limit that it would go over. */
  charge({ load, waited }: Participant, bytes: number): string | undefined {
    const { maxMessagesPerSecond, maxBytesPerSecond, maxMessageBytes } = this.#settings;
    const now = performance.now();
    const seconds = Math.max(now - load.at, 1e-6) / 1000;
    load.at = now;
    load.messages = Math.max(0, load.messages - seconds * maxMessagesPerSecond);
    load.bytes = Math.max(0, load.bytes - seconds * maxBytesPerSecond);
    // What was sent at a fair pace while we did not read comes all at once.
    const unreadMs =
      Math.max(this.#longestGapMs, now - this.#lastBeatAt - this.#beatMs) + waited.decisionMs;
    const burstSeconds = 2 + unreadMs / 1000;
    if (load.messages + 1 > burstSeconds * maxMessagesPerSecond)
      return `maxMessagesPerSecond (${maxMessagesPerSecond})`;
    if (load.bytes + bytes > Math.max(burstSeconds * maxBytesPerSecond, maxMessageBytes)) {
      return `maxBytesPerSecond (${maxBytesPerSecond})`;
    }
    load.messages++;
    load.bytes += bytes;
    return undefined;
  }

  #beat(): void {
    const now = performance.now();
    if (this.#recentGapsMs.push(now - this.#lastBeatAt - this.#beatMs) > STALL_MEMORY_BEATS)
      this.#recentGapsMs.shift();
    const longestGapMs = Math.max(0, ...this.#recentGapsMs);
    const forgottenSeconds = Math.max(0, this.#longestGapMs - longestGapMs) / 1000;
    this.#longestGapMs = longestGapMs;
    this.#lastBeatAt = now;
    for (const participant of this.#everyone) {
      // The allowance for a stall goes together with the load that it allowed.
      if (forgottenSeconds > 1) Object.assign(participant.load, { messages: 0, bytes: 0 });
      this.#check(participant);
    }
    if (this.#everyone.size === 0) this.#timer.stop();
  }

  #check(participant: Participant): void {
    const { pingIntervalMs, inactivityTimeoutMs, decisionTimeoutMs } = this.#settings;
    const { waited, decision } = participant;
    if (decision !== undefined) {
      // We are not reading, so its silence means nothing.
      if ((waited.decisionMs += this.#beatMs) > decisionTimeoutMs)
        decision.deny("The server took too long to decide.");
      return;
    }
    waited.silentMs += this.#beatMs;
    waited.udpSilentMs += this.#beatMs;
    waited.inactiveMs += this.#beatMs;
    if (participant.stage === "new") {
      if (waited.inactiveMs > 2 * pingIntervalMs)
        participant.drop("LW_TIMEOUT", "never asked to connect");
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
