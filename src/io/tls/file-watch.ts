import { stat } from "node:fs/promises";
import { codeOf } from "../../util/errors.js";

const POLL_INTERVAL_MS = 500;

/**
 * Calls back when files have changed and then stopped changing, so that a renewal is read whole. It
 * polls by path: `fs.watch` would stay with the old file when a link to it, or to a folder above,
 * is swapped.
 */
export class FileWatch {
  readonly #paths: readonly string[];
  readonly #onSettled: () => void;
  #timer: NodeJS.Timeout | undefined;
  #seen: string | undefined;
  /**
   * Unset at first, so the first state is reported too: it may differ from what the caller read.
   */
  #reported: string | undefined;

  constructor(paths: readonly string[], onSettled: () => void) {
    this.#paths = paths;
    this.#onSettled = onSettled;
    this.#timer = setTimeout(() => void this.#poll(), POLL_INTERVAL_MS);
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  async #poll(): Promise<void> {
    const state = (await Promise.all(this.#paths.map(stateOf))).join();
    if (this.#timer === undefined) return;
    if (state === this.#seen && state !== this.#reported) {
      this.#reported = state;
      this.#onSettled();
    }
    this.#seen = state;
    this.#timer.refresh();
  }
}

async function stateOf(path: string): Promise<string | undefined> {
  try {
    const { ino, size, mtimeMs, ctimeMs } = await stat(path);
    return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
  } catch (error) {
    return codeOf(error);
  }
}
