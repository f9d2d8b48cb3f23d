import { encodeToClient } from "../wire/to-client.js";
import { toFrame } from "../wire/framing.js";

export const PING_FRAME = toFrame(encodeToClient({ kind: "ping" }));

/** Under the 300 that Blue's client keeps of one read, with room for a ping. */
const MAX_UNREAD = 280;
const PING_EVERY = 100;

/**
 * Limits how many frames a client has been sent but has not yet read. The client answers each ping
 * as it reads it, so its nth pong shows that it has read everything up to the nth ping.
 */
export class ReadWindow {
  /**
   * An `unidentified` client has not named its implementation, and gets no pings. An `exempt` one
   * gets none either, and has no limit. `off` is final, because pongs can then no longer be matched
   * to pings.
   */
  #state: "unidentified" | "exempt" | "enforced" | "off" = "unidentified";
  #sent = 0;
  #read = 0;
  /** For each unanswered ping, the count of frames sent up to and including it. */
  #pings: number[] = [];

  get isFull(): boolean {
    const applies = this.#state === "unidentified" || this.#state === "enforced";
    return applies && this.#sent - this.#read >= MAX_UNREAD;
  }

  get needsPing(): boolean {
    const asked = this.#pings.at(-1) ?? this.#read;
    return this.#state === "enforced" && this.#sent - asked >= PING_EVERY;
  }

  enforce(): void {
    if (this.#state !== "off") this.#state = "enforced";
  }

  exemptIfUnidentified(): void {
    if (this.#state === "unidentified") this.#state = "exempt";
  }

  disable(): void {
    this.#state = "off";
    this.#pings = [];
  }

  noteSent(frame: Uint8Array): void {
    if (this.#state === "off") return;
    this.#sent++;
    if (frame[0] === PING_FRAME[0] && this.#pings.push(this.#sent) > MAX_UNREAD) this.disable();
  }

  /** Returns whether a ping was waiting for this pong. */
  notePong(): boolean {
    const read = this.#pings.shift();
    this.#read = read ?? this.#read;
    return read !== undefined;
  }
}
