import { createHash } from "node:crypto";

/**
 * A stream of random values (sfc32) that a seed and a purpose decide. Each purpose has a stream of
 * its own, so that one more draw for one of them does not shift the others.
 */
export class SeededRandom {
  #a: number;
  #b: number;
  #c: number;
  #counter: number;

  constructor(seed: string, purpose: string) {
    const state = createHash("sha256").update(`${seed}\0${purpose}`).digest();
    this.#a = state.readInt32LE(0);
    this.#b = state.readInt32LE(4);
    this.#c = state.readInt32LE(8);
    this.#counter = state.readInt32LE(12);
  }

  /** From 0 to below 1, with 53 random bits. */
  fraction(): number {
    return ((this.#word() >>> 5) * 2 ** 26 + (this.#word() >>> 6)) / 2 ** 53;
  }

  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  bytes(size: number): Buffer {
    return Buffer.alloc(size).map(() => this.#word()) as Buffer;
  }

  #word(): number {
    const word = (this.#a + this.#b + this.#counter) | 0;
    this.#counter = (this.#counter + 1) | 0;
    this.#a = this.#b ^ (this.#b >>> 9);
    this.#b = (this.#c + (this.#c << 3)) | 0;
    this.#c = (((this.#c << 21) | (this.#c >>> 11)) + word) | 0;
    return word;
  }
}
