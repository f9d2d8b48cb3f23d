/** A stage that is still to run. One that takes an argument needs no closure for each request. */
export interface ListedStage {
  readonly code: (argument: unknown) => unknown;
  readonly argument: unknown;
  next: ListedStage | undefined;
}

/** A request's stages to come. The running stage puts its own ahead of the rest, in their order. */
export class StageList {
  #first: ListedStage | undefined;
  #last: ListedStage | undefined;
  /** The last of those that the running stage has put at the front. */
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

  /** The first stage begins to run. */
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
