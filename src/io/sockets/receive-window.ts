import { chunkWeight, RECEIVE_WINDOW } from "../../bridge/protocol/stream.js";
import type { IoContext } from "../thread/context.js";

/** Counts what a connection has passed on and the application has yet to deal with. */
export class ReceiveWindow {
  readonly #context: IoContext;
  readonly #onRoom: () => void;
  #unacknowledged = 0;

  /** `onRoom` is called when it is worth asking `hasRoom` again. */
  constructor(context: IoContext, onRoom: () => void) {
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

  /** Whether the connection may pass on more. After a no, `onRoom` follows. */
  hasRoom(): boolean {
    if (this.#unacknowledged >= RECEIVE_WINDOW) return false;
    if (!this.#context.isCrowded) return true;
    this.#context.whenRoom(this.#onRoom);
    return false;
  }
}
