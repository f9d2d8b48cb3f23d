// Converts the text of a setting to a typed value.
import { dirname, resolve } from "node:path";
import { show } from "../../util/errors.js";
import { configError } from "./errors.js";
import type { Setting } from "./tree.js";

export const BOOLEAN = /^(?:(true|on|yes)|false|off|no)$/i;
export const NUMBER = /^-?(?:0|[1-9]\d{0,14})(?:\.\d+)?$/;
export const PERIOD = /^(?:\d{1,9} ?(?:ms|[smhdwMy]) ?)+$/;

const DAY = 86_400_000;
const UNITS = new Map(
  Object.entries({
    ms: 1,
    s: 1000,
    m: 60_000,
    h: 3_600_000,
    d: DAY,
    w: 7 * DAY,
    M: 30 * DAY,
    y: 365 * DAY,
  }),
);

export function wrongValue(setting: Setting, expected: string): Error {
  return configError(setting, `${setting.name} must be ${expected}; got ${show(setting.value)}.`);
}

export function toBoolean(setting: Setting): boolean {
  const word = BOOLEAN.exec(setting.value);
  if (word !== null) return word[1] !== undefined;
  if (/^-?\d+$/.test(setting.value)) return Number(setting.value) !== 0;
  throw wrongValue(setting, "true or false");
}

export function toNumber(setting: Setting): number {
  if (NUMBER.test(setting.value)) return Number(setting.value);
  throw wrongValue(setting, "a number, in plain digits");
}

/** In milliseconds. */
export function toPeriod(setting: Setting): number {
  if (!PERIOD.test(setting.value)) {
    throw wrongValue(setting, 'a period such as "1h 30m" (ms, s, m, h, d, w, M, y)');
  }
  return [...setting.value.matchAll(/(\d+) ?(ms|\w)/g)].reduce(
    (sum, [, count, unit = ""]) => sum + Number(count) * (UNITS.get(unit) ?? 0),
    0,
  );
}

export function toPath(setting: Setting): string {
  // An empty variable must not publish the config file's own folder.
  if (setting.value === "") throw wrongValue(setting, `a path ("." for the file's own folder)`);
  return resolve(dirname(setting.file), setting.value);
}

export function toList({ value }: Setting): string[] {
  return (/^\[([^]*)\]$/.exec(value)?.[1] ?? value).split(/[\s,]+/).filter((item) => item !== "");
}
