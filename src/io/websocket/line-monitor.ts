// `queued` cannot see what waits in the kernel or in a router. But a pong shows that the peer has
// read all that went before its ping, and how long that took.

/** A line is congested if a ping takes this much longer than it does on the empty line. */
const SLACK_MS = 100;
/** How often to ping a healthy line, and one that is being watched, while there is traffic. */
const HEALTHY_PING_MS = 200;
const WATCHED_PING_MS = 25;
/** How many timely pongs make a new line healthy, and one that was congested. */
const FIRST_PROOFS = 3;
const LATER_PROOFS = 20;
/** How often a congested line is left to empty. Nothing else can show its true round trip. */
const DRAIN_EVERY_MS = 5000;
/** If no pong comes, one message still leaves after this long, then after twice as long. */
const FIRST_PATIENCE_MS = 2000;
const LONGEST_PATIENCE_MS = 8000;
const MAX_UNANSWERED = 64;
/** The weight of a new sample in `rttMs`. */
const SMOOTHING = 1 / 4;

interface Ping {
  readonly id: number;
  readonly sentAt: number;
  /** `#sentBytes` at the time, and how much of that was unconfirmed. */
  readonly sentBytes: number;
  readonly flightBytes: number;
  readonly followsDrain: boolean;
}

/**
 * Times one connection's pings, and decides when the line has room for a message of `sendLatest`.
 * It counts only those messages. Others show as delay.
 */
export class LineMonitor {
  rttMs: number | undefined;
  lastPingAt = -Infinity;
  #pings: Ping[] = [];
  #lastId = 0;
  /** The round trip of the empty line. Unknown while the peer has answered no ping. */
  #baseMs: number | undefined;
  #sentBytes = 0;
  #confirmedBytes = 0;
  #lastMessageBytes = 0;
  /** How many bytes the line carries in `#baseMs + SLACK_MS`. */
  #windowBytes = Infinity;
  #proofsWanted = FIRST_PROOFS;
  #isDraining = false;
  #nextDrainAt = 0;
  #heldSince: number | undefined;
  #patienceMs = FIRST_PATIENCE_MS;

  /** Whether some bytes have no ping behind them, so that no pong would confirm them. */
  get lacksPing(): boolean {
    return this.#sentBytes > (this.#pings.at(-1)?.sentBytes ?? this.#confirmedBytes);
  }

  get #flightBytes(): number {
    return this.#sentBytes - this.#confirmedBytes;
  }

  hasRoomFor(bytes: number, now: number): boolean {
    if (this.#baseMs === undefined || this.#flightBytes === 0) return true;
    const isLate = now - (this.#pings[0]?.sentAt ?? now) > this.#baseMs + SLACK_MS;
    if (!isLate && !this.#isDraining && this.#flightBytes + bytes <= this.#windowBytes) return true;
    this.#proofsWanted = LATER_PROOFS;
    this.#isDraining ||= now >= this.#nextDrainAt;
    if (now - (this.#heldSince ??= now) < this.#patienceMs) return false;
    this.#heldSince = now;
    if (this.#patienceMs < LONGEST_PATIENCE_MS) this.#patienceMs *= 2;
    return true;
  }

  /** A ping ahead of a message times the line without that message's own bytes. */
  wantsPingAhead(now: number): boolean {
    if (this.#isDraining && this.#flightBytes === 0) return true;
    return now - this.lastPingAt >= HEALTHY_PING_MS && this.#pings.length < MAX_UNANSWERED;
  }

  wantsPingBehind(now: number): boolean {
    if (this.#proofsWanted === 0 || this.#pings.length >= MAX_UNANSWERED) return false;
    return now - this.lastPingAt >= WATCHED_PING_MS || this.#pings.at(-1)?.flightBytes === 0;
  }

  countMessage(bytes: number): void {
    this.#sentBytes += this.#lastMessageBytes = bytes;
  }

  /** Returns the ping's payload. */
  countPing(now: number): number {
    const id = (this.#lastId = (this.#lastId + 1) >>> 0);
    const flightBytes = this.#flightBytes;
    const followsDrain = this.#isDraining && flightBytes === 0;
    if (followsDrain) {
      this.#isDraining = false;
      this.#nextDrainAt = now + DRAIN_EVERY_MS;
    }
    if (this.#pings.length >= MAX_UNANSWERED) this.#pings.pop();
    this.#pings.push({ id, sentAt: now, sentBytes: this.#sentBytes, flightBytes, followsDrain });
    this.lastPingAt = now;
    return id;
  }

  /** Returns whether the pong answers a ping. It answers all earlier ones too, as RFC 6455 allows. */
  countPong(id: number, now: number): boolean {
    const ping = this.#pings.splice(0, this.#pings.findIndex((each) => each.id === id) + 1).at(-1);
    if (ping === undefined) return false;
    const sampleMs = now - ping.sentAt;
    this.rttMs = this.rttMs === undefined ? sampleMs : mix(this.rttMs, sampleMs);
    this.#confirmedBytes = ping.sentBytes;
    this.#heldSince = undefined;
    this.#patienceMs = Math.max(FIRST_PATIENCE_MS, 4 * sampleMs);
    const baseMs = this.#updateBase(ping, sampleMs);
    if (ping.flightBytes > 0) this.#updateWindow(ping.flightBytes, (baseMs + SLACK_MS) / sampleMs);
    return true;
  }

  /** Call when pongs are not being read, which says nothing of the line. */
  forgetPings(): void {
    this.#pings = [];
    this.#confirmedBytes = this.#sentBytes;
  }

  #updateBase({ followsDrain }: Ping, sampleMs: number): number {
    const before = this.#baseMs ?? sampleMs;
    if (followsDrain && sampleMs > before + SLACK_MS) {
      // The route has changed, or other messages were in the way. The next drain will tell.
      this.#windowBytes = Infinity;
      this.#nextDrainAt = 0;
    }
    return (this.#baseMs = followsDrain ? sampleMs : Math.min(before, sampleMs));
  }

  /** `share` is how much of those bytes the line would have carried in time. */
  #updateWindow(flightBytes: number, share: number): void {
    if (share < 1) {
      this.#windowBytes = flightBytes * share;
      this.#proofsWanted = LATER_PROOFS;
    } else if (this.#proofsWanted > 1) {
      this.#windowBytes = Math.max(this.#windowBytes, flightBytes + this.#lastMessageBytes);
      this.#proofsWanted--;
    } else {
      this.#windowBytes = Infinity;
      this.#proofsWanted = 0;
    }
  }
}

function mix(average: number, sample: number): number {
  return average + (sample - average) * SMOOTHING;
}
