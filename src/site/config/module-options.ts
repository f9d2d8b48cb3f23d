import { show } from "../../util/errors.js";
import type { Module } from "../handler.js";
import { configError, type Place } from "./errors.js";
import { refuseArgument, type Section, type Setting } from "./tree.js";
import * as values from "./values.js";

/** The type of an option in a config file. A period becomes milliseconds, and a path absolute. */
export type OptionType = "text" | "number" | "boolean" | "period" | "path" | "list";

/** A module that declares the types of its options, for use in config files. */
export interface ConfigurableModule<Options = never, Instance = unknown> extends Module<
  Options,
  Instance
> {
  /**
   * The type of each option, by its name in code. For a section, it is the type of each value in
   * it. The type of an option that is not listed is inferred from how its value is written.
   */
  readonly optionTypes?: Readonly<Record<string, OptionType>>;
}

/** A module's options as code would pass them, and where each was written. */
export interface Converted {
  readonly options: Record<string, unknown>;
  readonly places?: ReadonlyMap<string, Place>;
}

type FindHandler = (name: string, place: Place) => unknown;

const CONVERTERS: Record<OptionType, (setting: Setting) => unknown> = {
  text: ({ value }) => value,
  number: values.toNumber,
  boolean: values.toBoolean,
  period: values.toPeriod,
  path: values.toPath,
  list: values.toList,
};

/** The options of any module: names in camel case, typed values, and sections as objects. */
export function moduleOptions(
  section: Section,
  optionTypes: ConfigurableModule["optionTypes"] = {},
  findHandler?: FindHandler,
): Converted {
  const declared = new Map(Object.entries(optionTypes));
  const places = new Map<string, Place>();
  const entries: [string, unknown][] = [];
  const add = (name: string, place: Place, value: unknown): void => {
    if (places.has(name)) throw configError(place, `${show(name)} is given twice. Keep one.`);
    places.set(name, place);
    entries.push([name, value]);
  };
  for (const setting of section.settings) {
    const name = camelCase(setting.name);
    const type = declared.get(name) ?? declared.get(`${name}Ms`) ?? typeOf(setting);
    const inMs = name.endsWith("Ms");
    const isCount = type === "period" && inMs && values.NUMBER.test(setting.value);
    const needsSuffix = !inMs && !declared.has(name) && type === "period";
    add(needsSuffix ? `${name}Ms` : name, setting, CONVERTERS[isCount ? "number" : type](setting));
  }
  for (const child of section.sections) {
    const name = camelCase(child.name);
    add(name, child, tableOf(child, declared.get(name) ?? "text", findHandler));
  }
  return { options: Object.fromEntries(entries), places };
}

/**
 * Converts a nested section to an object. Its keys are data, such as user names, and so keep their
 * spelling. Each value is converted to `type`, unless it is a `&handler`.
 */
function tableOf(
  section: Section,
  type: OptionType,
  findHandler: FindHandler | undefined,
): Record<string, unknown> {
  refuseArgument(section);
  const convert = (setting: Setting): unknown =>
    findHandler !== undefined && !setting.verbatim && /^&\w+$/.test(setting.value)
      ? findHandler(setting.value.slice(1), setting)
      : CONVERTERS[type](setting);
  const table = new Map(section.settings.map((each) => [each.name, convert(each)]));
  for (const child of section.sections) {
    if (table.has(child.name))
      throw configError(child, `${show(child.name)} is given twice. Keep one.`);
    table.set(child.name, tableOf(child, type, findHandler));
  }
  return Object.fromEntries(table);
}

function camelCase(name: string): string {
  return name.replace(/(?<=[a-z\d])_([a-z])/g, (_match, letter: string) => letter.toUpperCase());
}

function typeOf({ name, value, verbatim }: Setting): OptionType {
  if (/^path$|(?:^|_)(?:file|folder)$/.test(name)) return "path";
  if (verbatim) return "text";
  if (values.BOOLEAN.test(value)) return "boolean";
  if (values.NUMBER.test(value)) return "number";
  if (values.PERIOD.test(value)) return "period";
  return /^\[.*\]$/.test(value) ? "list" : "text";
}
