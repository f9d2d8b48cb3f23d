import type { Failure } from "../../bridge/failure.js";

/** How a blocking call ended. A port is left out. */
export type StoredAnswer = { readonly value: unknown } | { readonly failure: Failure };

export interface Turns {
  readonly turn: number;
  newSource(): number;
}

/** Numbers the readings of one gauge or port within each turn, alike in a recording and its replay. */
export class Readings {
  readonly source: number;
  readonly #turns: Turns;
  #turn = -1;
  #count = 0;

  constructor(turns: Turns) {
    this.source = turns.newSource();
    this.#turns = turns;
  }

  next(): number {
    if (this.#turn !== this.#turns.turn) this.#count = 0;
    this.#turn = this.#turns.turn;
    return this.#count++;
  }
}
