import { KiB } from "../../../util/bytes.js";
import { Queue } from "../../../util/queue.js";
import { freeSpent } from "../../sockets/spent-bytes.js";
import type { BodyFlow, BodyReceiver } from "../transaction.js";

/** How much is parsed ahead of the receiver, so that a small body is whole before it is wanted. */
const READ_AHEAD_BYTES = 16 * KiB;
/** The overhead counted for each piece, so that a flood of tiny chunks is bounded too. */
const PIECE_WEIGHT = 128;

/** A body on its way from the parser to its receiver. */
export class RequestBody implements BodyFlow {
  /** Whether the parser has reached its end. */
  isComplete = false;
  readonly #onChange: () => void;
  readonly #pieces = new Queue<Buffer>();
  #weight = 0;
  #state: "unopened" | "flowing" | "paused" | "over" = "unopened";
  #receiver: BodyReceiver | undefined;

  /** `onChange` is called when `deliver` may have something to do again. */
  constructor(onChange: () => void) {
    this.#onChange = onChange;
  }

  get hasRoom(): boolean {
    return this.#weight < READ_AHEAD_BYTES;
  }

  /** Whether it is the client that keeps the receiver waiting. */
  get awaitsClient(): boolean {
    return this.#state === "flowing" && !this.isComplete;
  }

  add(piece: Buffer): void {
    if (this.#state === "over") {
      freeSpent(piece);
      return;
    }
    this.#pieces.push(piece);
    this.#weight += piece.length + PIECE_WEIGHT;
  }

  open(receiver: BodyReceiver): void {
    if (this.#state !== "unopened") return;
    this.#receiver = receiver;
    this.#state = "flowing";
    this.#onChange();
  }

  pause(): void {
    if (this.#state === "flowing") this.#state = "paused";
  }

  resume(): void {
    if (this.#state !== "paused") return;
    this.#state = "flowing";
    this.#onChange();
  }

  /** Passes the next piece, or the end, to the receiver. Returns false if there is nothing. */
  deliver(): boolean {
    if (this.#state !== "flowing") return false;
    const receiver = this.#receiver;
    const piece = this.#pieces.shift();
    if (piece !== undefined) {
      this.#weight -= piece.length + PIECE_WEIGHT;
      receiver?.data(piece);
    } else if (this.isComplete) {
      this.discard();
      receiver?.end();
    } else {
      return false;
    }
    return true;
  }

  /** Drops the queued pieces, and all that arrive later. */
  discard(): void {
    this.#state = "over";
    this.#receiver = undefined;
    this.#pieces.clear();
    this.#weight = 0;
  }
}
