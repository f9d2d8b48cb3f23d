import { chunkWeight, RECEIVE_WINDOW } from "../../bridge/protocol/stream.js";
import type { Rates } from "../../shared/options/rates.js";
import type { IoContext } from "../thread/context.js";
import { RateLimit } from "./rate-limit.js";
import { TimeSlice } from "./time-slice.js";

/**
 * Decides when a connection may pass input on to the application. It must wait while its receive
 * window is full of unacknowledged data, while the bridge is crowded, or when its time slice is
 * over.
 */
export class FlowControl {
  readonly slice: TimeSlice;
  readonly rate: RateLimit | undefined;
  readonly #context: IoContext;
  readonly #onRoom: () => void;
  #unacknowledged = 0;

  /** `onRoom` is called when it is worth asking `hasRoom` again. */
  constructor(context: IoContext, rates: Partial<Rates>, onRoom: () => void) {
    this.slice = new TimeSlice(onRoom);
    this.rate = RateLimit.of(rates, context.loopLag);
    this.#context = context;
    this.#onRoom = onRoom;
  }

  count(chunk: Buffer): void {
    this.#unacknowledged += chunkWeight(chunk);
  }

  acknowledge(weight: number): void {
    this.#unacknowledged -= weight;
    this.#onRoom();
  }

  get hasWindow(): boolean {
    return this.#unacknowledged < RECEIVE_WINDOW;
  }

  /** Whether the connection may pass on more. After false, `onRoom` will be called. */
  hasRoom(hasWindow = this.hasWindow): boolean {
    const isCrowded = hasWindow && this.#context.isCrowded;
    if (isCrowded) this.#context.whenRoom(this.#onRoom);
    this.rate?.setPaused(isCrowded || !hasWindow);
    return hasWindow && !isCrowded && !this.slice.isOver;
  }
}
