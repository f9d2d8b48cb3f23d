/** A step that is still to run. One that takes an argument needs no closure for each request. */
export interface ListedStep {
  readonly code: (argument: unknown) => unknown;
  readonly argument: unknown;
  next: ListedStep | undefined;
}

/** A request's steps to come. The running step puts its own ahead of the rest, in their order. */
export class StepList {
  #first: ListedStep | undefined;
  #last: ListedStep | undefined;
  /** The last of those that the running step has put at the front. */
  #linedUp: ListedStep | undefined;

  get first(): ListedStep | undefined {
    return this.#first;
  }

  append<Argument>(code: (argument: Argument) => unknown, argument: Argument): void {
    this.#insertAfter(this.#last, code as ListedStep["code"], argument);
  }

  lineUp<Argument>(code: (argument: Argument) => unknown, argument: Argument): void {
    this.#linedUp = this.#insertAfter(this.#linedUp, code as ListedStep["code"], argument);
  }

  /** The first step begins to run. */
  shift(): void {
    this.#first = this.#first?.next;
    this.#linedUp = undefined;
    if (this.#first === undefined) this.#last = undefined;
  }

  #insertAfter(
    before: ListedStep | undefined,
    code: ListedStep["code"],
    argument: unknown,
  ): ListedStep {
    const step = { code, argument, next: before === undefined ? this.#first : before.next };
    if (before === undefined) this.#first = step;
    else before.next = step;
    if (step.next === undefined) this.#last = step;
    return step;
  }
}
