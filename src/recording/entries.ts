// What a recording holds: a list of entries, each a kind and its values. A recording is stored data,
// so no number here may change, and a new kind needs a new `FORMAT_VERSION`.
//
// Some entries begin a _turn_: a tick, a step, or something that Node's loop brought. The entries
// that follow are that turn's. The first turn is the program's start, and has no such entry.

export const Kind = {
  /** `[Header]`. The first entry. */
  header: 0,

  /** `[isAfterDrain, time, firstSource]`. A tick that had work. */
  tick: 1,
  /** `[isAfterDrain, count]`. So many ticks that had none. */
  emptyTicks: 2,
  /** `[isAfterDrain, time, Step, LateStepReport | undefined]` */
  step: 3,
  /** `[isAfterDrain]`. One of the pump's loops has ended. */
  loopEnd: 4,
  /** `[true, source, value]`. A port's listener was called. */
  portMessage: 5,
  /** `[true, source]` */
  portClosed: 6,
  /** `[true, source, outcome]`. The promise of a `capture` has settled. */
  settled: 7,

  /** `[name, target, time, ...arguments]`. The name is an index into the header's `names`. */
  event: 16,
  /** `[id]`. A connection has had a turn for something that it held back. */
  deferred: 17,
  /** `[ticket]`. What waited for some connections' queues has run. */
  released: 18,
  /** `[handled]`. The tick reached a limit. */
  cut: 19,
  /** `[name, connection, digest]`. A command that a peer would see. */
  sent: 20,
  /** `[subject, value]`. The program has read something, such as the time. */
  input: 21,
  /** `[source, index, value]`. That reading of a gauge or a port in this turn was not as expected. */
  sample: 22,
  /** `[]`. The pump was closed. Without it, the last turn may be incomplete. */
  end: 23,
} as const;

export type Kind = (typeof Kind)[keyof typeof Kind];
export type Entry = readonly [kind: Kind, ...values: unknown[]];

export function beginsTurn([kind]: Entry): boolean {
  return kind >= Kind.tick && kind <= Kind.settled;
}

export interface Header {
  /** The release that made it. */
  readonly version: string;
  readonly node: string;
  /** In milliseconds since 1970, and on the pump's clock. */
  readonly startedAt: number;
  readonly startTime: number;
  readonly names: readonly string[];
}
