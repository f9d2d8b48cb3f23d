import { Queue } from "../util/queue.js";
import { beginsTurn, Kind, type Entry } from "./entries.js";
import type { RecordingReader } from "./reader.js";

/** One turn's entries, sorted by what they are for. A replay takes them out as it goes. */
export class Turn {
  /** The entry that began it. The program's start has none. */
  readonly opening: Entry | undefined;
  /** Its events, and what else its tick took from the event queue. */
  readonly events = new Queue<Entry>();
  readonly sends = new Queue<Entry>();
  readonly inputs = new Map<string, Queue<unknown>>();
  /** By source, and then by the index of the reading. */
  readonly samples = new Map<number, Map<number, unknown>>();
  /** After how many events its tick reached a limit. */
  cutAfter = Infinity;
  /** False for the last turn of a recording that was not closed. It may lack entries. */
  isComplete = true;

  constructor(opening: Entry | undefined) {
    this.opening = opening;
  }

  add(entry: Entry): void {
    const [kind, first, second, third] = entry;
    if (kind === Kind.sent) {
      this.sends.push(entry);
    } else if (kind === Kind.input) {
      const values = this.inputs.get(first as string) ?? new Queue();
      this.inputs.set(first as string, values);
      values.push(second);
    } else if (kind === Kind.sample) {
      const readings = this.samples.get(first as number) ?? new Map<number, unknown>();
      this.samples.set(first as number, readings.set(second as number, third));
    } else if (kind === Kind.cut) {
      this.cutAfter = first as number;
    } else {
      this.events.push(entry);
    }
  }
}

/** Reads a recording turn by turn. */
export class TurnReader {
  /** The entry that begins the next turn. `undefined` after the last. */
  upNext: Entry | undefined;
  readonly #reader: RecordingReader;
  /** How many of the empty ticks that `upNext` stands for have been taken. */
  #taken = 0;

  constructor(reader: RecordingReader) {
    this.#reader = reader;
  }

  /** The first call gives the program's start. */
  take(): Turn {
    const turn = new Turn(this.upNext);
    const [kind, , count] = this.upNext ?? [];
    if (kind === Kind.emptyTicks && ++this.#taken < (count as number)) return turn;
    this.#taken = 0;
    let entry: Entry | undefined;
    while ((entry = this.#reader.next()) && !beginsTurn(entry) && entry[0] !== Kind.end)
      turn.add(entry);
    turn.isComplete = entry !== undefined;
    this.upNext = entry?.[0] === Kind.end ? undefined : entry;
    return turn;
  }
}
