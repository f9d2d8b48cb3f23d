import { nextLoopIteration } from "../../pump/loops/loop-timer.js";
import { countImmediates } from "./real-work.js";

/** A longer chain of immediates may be a loop that waits for virtual time. */
const LONGEST_CHAIN = 100;

/** Lets the program's `setImmediate` callbacks run between two tasks, and so in no virtual time. */
export class Immediates {
  #count = countImmediates();
  #chain = 0;
  #haveJustRun = false;

  /** Whether they must run before the next task. An endless chain takes turns with the tasks. */
  areDue(): boolean {
    const areNew = countImmediates() !== this.#count;
    const hadTurn = this.#haveJustRun;
    this.#haveJustRun = false;
    if (!areNew) this.#chain = 0;
    return areNew && !(hadTurn && this.#chain >= LONGEST_CHAIN);
  }

  async letRun(): Promise<void> {
    this.#count = countImmediates();
    this.#chain++;
    // The first may end before Node's loop comes to its immediates.
    await nextLoopIteration();
    await nextLoopIteration();
    this.#haveJustRun = true;
  }
}
