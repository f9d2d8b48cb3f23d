// A recording in words, for `lacewing recording`.
import { isUtf8 } from "node:buffer";
import { LacewingError } from "../util/errors.js";
import { Kind, type Entry } from "./entries.js";
import { FORMAT_VERSION } from "./file-format.js";
import { RecordingReader } from "./reader.js";

const SHOWN_LENGTH = 200;

interface Totals {
  ticks: number;
  steps: number;
  lastTime: number;
  isClosed: boolean;
  readonly events: Map<string, number>;
  readonly sends: Map<string, number>;
}

function* entriesOf(reader: RecordingReader): Generator<Entry> {
  try {
    for (let entry; (entry = reader.next());) yield entry;
  } finally {
    reader.close();
  }
}

function countAll(reader: RecordingReader): Totals {
  const { names, startTime } = reader.header;
  const totals: Totals = {
    ticks: 0,
    steps: 0,
    lastTime: startTime,
    isClosed: false,
    events: new Map(),
    sends: new Map(),
  };
  for (const [kind, first, second] of entriesOf(reader)) {
    if (kind === Kind.tick || kind === Kind.step) totals.lastTime = second as number;
    if (kind === Kind.tick) totals.ticks++;
    else if (kind === Kind.emptyTicks) totals.ticks += second as number;
    else if (kind === Kind.step) totals.steps++;
    else if (kind === Kind.end) totals.isClosed = true;
    else if (kind === Kind.event || kind === Kind.sent) {
      const counts = kind === Kind.event ? totals.events : totals.sends;
      const name = names[first as number] ?? "";
      counts.set(name, (counts.get(name) ?? 0) + 1);
    }
  }
  return totals;
}

export function summarize(path: string): string[] {
  const reader = new RecordingReader(path);
  const { version, node, startedAt, startTime } = reader.header;
  const { ticks, steps, lastTime, isClosed, events, sends } = countAll(reader);
  const list = (counts: Map<string, number>): string =>
    [...counts]
      .sort((a, b) => b[1] - a[1])
      .map(([name, count]) => `${count} ${name}`)
      .join(", ") || "none";
  return [
    `Made by:  ${version} on Node ${node}, in format ${FORMAT_VERSION}`,
    `Began:    ${new Date(startedAt).toISOString()}`,
    `Length:   ${((lastTime - startTime) / 1000).toFixed(1)} s, ${steps} steps, ${ticks} ticks`,
    `Size:     ${reader.fileBytes} bytes`,
    `Events:   ${list(events)}`,
    `Sent:     ${list(sends)}`,
    `Ending:   ${isClosed ? "the pump was closed" : "the process or the recording ended before the pump was closed"}`,
  ].map(asPlainText);
}

/** A step's part begins with the ticks before it, since they brought its input. */
export function* describeSteps(path: string, from: number, to: number): Generator<string> {
  const { steps, ticks } = countAll(new RecordingReader(path));
  const [unit, count] = steps > 0 ? ["steps", steps] : ["ticks", ticks];
  if (from >= count)
    throw new LacewingError("LW_USAGE", `The recording has ${count} ${unit}, counted from 0.`);
  const reader = new RecordingReader(path);
  let [begun, number] = [0, 0];
  for (const entry of entriesOf(reader)) {
    const [kind, , second] = entry;
    if (steps > 0 ? kind === Kind.step : kind === Kind.tick) number = begun++;
    else if (steps > 0 && (kind === Kind.tick || kind === Kind.emptyTicks)) number = begun;
    else if (kind === Kind.emptyTicks) number = (begun += second as number) - 1;
    if (number > to) return;
    const line =
      number >= from ? describeEntry(entry, reader, steps > 0 ? undefined : number) : undefined;
    if (line !== undefined) yield asPlainText(line);
  }
}

function describeEntry(
  [kind, ...values]: Entry,
  { header: { names, startTime } }: RecordingReader,
  tickNumber: number | undefined,
): string | undefined {
  const at = (time: unknown): string =>
    `at ${(((time as number) - startTime) / 1000).toFixed(4)} s`;
  const [first, second, third] = values;
  const name = names[first as number] ?? "";
  if (kind === Kind.step) return `step ${(third as { index: number }).index} ${at(second)}`;
  if (kind === Kind.tick)
    return `tick${tickNumber === undefined ? "" : ` ${tickNumber}`} ${at(second)}`;
  if (kind === Kind.event)
    return `  ${name} on ${second as number}: ${values.slice(3).map(showValue).join(", ")}`;
  if (kind === Kind.sent) return `  -> ${name} on ${second as number}`;
  if (kind === Kind.cut) return `  the tick reached its limit, after ${first as number} events`;
  if (kind === Kind.input && first === "capture") return "  capture";
  return kind === Kind.settled ? "a captured promise settled" : undefined;
}

function showValue(value: unknown): string {
  const isBinary = Buffer.isBuffer(value) && (!isUtf8(value) || value.some((byte) => byte < 9));
  const shown = Buffer.isBuffer(value) && !isBinary ? value.toString() : value;
  const text = isBinary
    ? `0x${value.toString("hex", 0, SHOWN_LENGTH)}`
    : (JSON.stringify(shown) as string | undefined);
  return text !== undefined && text.length > SHOWN_LENGTH
    ? `${text.slice(0, SHOWN_LENGTH)}…`
    : (text ?? "none");
}

/** What a peer sent must not steer the terminal. */
function asPlainText(line: string): string {
  return line.replace(
    /[\p{Cc}\p{Cf}]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
