/** A callback that a tick runs once the pump's clock has reached `dueAt`. */
export class Alarm {
  dueAt = Infinity;
  /** The alarm's index in the heap, or -1 while it is not set. */
  position = -1;
  readonly fire: () => void;

  constructor(fire: () => void) {
    this.fire = fire;
  }

  get isSet(): boolean {
    return this.position >= 0;
  }
}

/** The alarms that are set, as a binary heap, so that a timer for each client stays cheap. */
export class Alarms {
  readonly #heap: Alarm[] = [];

  get nextDueAt(): number {
    return this.#heap[0]?.dueAt ?? Infinity;
  }

  get isEmpty(): boolean {
    return this.#heap.length === 0;
  }

  set(alarm: Alarm, dueAt: number): void {
    alarm.dueAt = dueAt;
    this.#settle(alarm, alarm.isSet ? alarm.position : this.#heap.length);
  }

  cancel(alarm: Alarm): void {
    if (!alarm.isSet) return;
    const last = this.#heap.pop();
    if (last !== undefined && last !== alarm) this.#settle(last, alarm.position);
    alarm.position = -1;
  }

  /** Removes and returns the earliest alarm, if it was due by `time`. */
  takeDue(time: number): Alarm | undefined {
    const first = this.#heap[0];
    if (first === undefined || first.dueAt > time) return undefined;
    this.cancel(first);
    return first;
  }

  clear(): void {
    for (const alarm of this.#heap.splice(0)) alarm.position = -1;
  }

  /** Moves `alarm` up or down from the vacant `position` to where it belongs. */
  #settle(alarm: Alarm, position: number): void {
    const heap = this.#heap;
    while (position > 0) {
      const parent = heap[(position - 1) >> 1];
      if (parent === undefined || parent.dueAt <= alarm.dueAt) break;
      position = this.#move(parent, position);
    }
    for (;;) {
      const left = heap[2 * position + 1];
      const right = heap[2 * position + 2];
      const child = left && right && right.dueAt < left.dueAt ? right : left;
      if (child === undefined || child.dueAt >= alarm.dueAt) break;
      position = this.#move(child, position);
    }
    this.#move(alarm, position);
  }

  /** Returns the position that `alarm` had before. */
  #move(alarm: Alarm, position: number): number {
    const vacated = alarm.position;
    this.#heap[position] = alarm;
    alarm.position = position;
    return vacated;
  }
}
