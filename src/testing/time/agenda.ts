/** Work that is due at a virtual time. */
export interface Task {
  readonly time: number;
  /** Decides between tasks of the same time. */
  readonly order: number;
  /** Unset to cancel the task. */
  run: (() => void) | undefined;
}

function precedes(one: Task, other: Task): boolean {
  return one.time < other.time || (one.time === other.time && one.order < other.order);
}

/** The tasks that have yet to run, as a binary heap. */
export class Agenda {
  readonly #heap: Task[] = [];

  /** The earliest task that has not been cancelled. */
  get first(): Task | undefined {
    for (;;) {
      const first = this.#heap[0];
      if (first === undefined || first.run !== undefined) return first;
      this.removeFirst();
    }
  }

  add(task: Task): void {
    const heap = this.#heap;
    let at = heap.length;
    while (at > 0) {
      const parent = heap[(at - 1) >> 1];
      if (parent === undefined || precedes(parent, task)) break;
      heap[at] = parent;
      at = (at - 1) >> 1;
    }
    heap[at] = task;
  }

  removeFirst(): void {
    const heap = this.#heap;
    const last = heap.pop();
    if (last === undefined || heap.length === 0) return;
    let at = 0;
    for (;;) {
      const left = heap[2 * at + 1];
      const right = heap[2 * at + 2];
      const child = left && right && precedes(right, left) ? right : left;
      if (child === undefined || precedes(last, child)) break;
      heap[at] = child;
      at = 2 * at + (child === left ? 1 : 2);
    }
    heap[at] = last;
  }

  clear(): void {
    this.#heap.length = 0;
  }
}
