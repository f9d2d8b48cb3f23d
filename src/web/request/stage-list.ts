/** A stage that has yet to run. `argument` saves allocating a closure for each request. */
export interface ListedStage {
  readonly code: (argument: unknown) => unknown;
  readonly argument: unknown;
  next: ListedStage | undefined;
}

/** A request's remaining stages. Those that the running stage inserts go first, in call order. */
export class StageList {
  #first: ListedStage | undefined;
  #last: ListedStage | undefined;
  /** The last stage that the running stage has inserted. */
  #lastInserted: ListedStage | undefined;

  get first(): ListedStage | undefined {
    return this.#first;
  }

  append<Argument>(code: (argument: Argument) => unknown, argument: Argument): void {
    this.#insertAfter(this.#last, code as ListedStage["code"], argument);
  }

  insertNext<Argument>(code: (argument: Argument) => unknown, argument: Argument): void {
    this.#lastInserted = this.#insertAfter(
      this.#lastInserted,
      code as ListedStage["code"],
      argument,
    );
  }

  /** Removes the first stage, which is about to run. */
  shift(): void {
    this.#first = this.#first?.next;
    this.#lastInserted = undefined;
    if (this.#first === undefined) this.#last = undefined;
  }

  #insertAfter(
    before: ListedStage | undefined,
    code: ListedStage["code"],
    argument: unknown,
  ): ListedStage {
    const stage = { code, argument, next: before === undefined ? this.#first : before.next };
    if (before === undefined) this.#first = stage;
    else before.next = stage;
    if (stage.next === undefined) this.#last = stage;
    return stage;
  }
}
