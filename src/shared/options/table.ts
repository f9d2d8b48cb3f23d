// An options interface has one table, which holds each option's name, default and check. The names
// that are accepted, and the type of the result, both follow from it.
import {
  checkBoolean,
  checkFunction,
  checkInteger,
  checkNotNegative,
  checkOptions,
  checkPositive,
  checkString,
} from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";

/**
 * Checks the value given for an option, and returns the value to use. `what` names it in errors.
 */
export type OptionReader<Given, Setting> = (given: Given, what: string) => Setting;

/** With `satisfies`, the compiler refuses a table that lacks an option or has one too many. */
export type OptionTable<Options> = {
  readonly [Name in keyof Options]-?: OptionReader<Options[Name], unknown>;
};

type AnyTable = Readonly<Record<string, OptionReader<never, unknown>>>;

/** The options after reading: checked, and with their defaults filled in. */
export type SettingsOf<Table extends AnyTable> = {
  readonly [Name in keyof Table]: ReturnType<Table[Name]>;
};

interface ReadingOptions {
  /** Goes before each name in errors, as in `cors.origins`. */
  readonly prefix?: string;
  /** Defaults that replace those of the table. */
  readonly inherited?: Readonly<Record<string, unknown>>;
}

/** Throws for an option that is unknown or wrong. `owner` is the class or call that takes them. */
export function readOptions<Table extends AnyTable>(
  owner: string,
  options: object,
  table: Table,
  { prefix = "", inherited = {} }: ReadingOptions = {},
): SettingsOf<Table> {
  checkOptions(owner, options, Object.keys(table));
  const given = options as Record<string, unknown>;
  const settings = Object.entries(table).map(([name, read]) => {
    const value = name in inherited ? (given[name] ?? inherited[name]) : given[name];
    return [name, read(value as never, `The option ${prefix}${name}`)];
  });
  return Object.fromEntries(settings) as SettingsOf<Table>;
}

/** A number above 0, or `Infinity`. */
export function limit(fallback: number): OptionReader<unknown, number> {
  return (given, what) => checkPositive(what, given ?? fallback);
}

export function notNegative(fallback: number): OptionReader<unknown, number> {
  return (given, what) => checkNotNegative(what, given ?? fallback);
}

/** Without a `fallback`, the option is required. */
export function integer(
  fallback: number | undefined,
  least: number,
  most?: number,
): OptionReader<unknown, number> {
  return (given = fallback, what) => checkInteger(what, given, least, most);
}

/** Without a `fallback`, the option is required. */
export function flag(fallback?: boolean): OptionReader<unknown, boolean> {
  return (given = fallback, what) => {
    checkBoolean(what, given);
    return given;
  };
}

/** Without a `fallback`, the option is required. */
export function text(fallback?: string): OptionReader<unknown, string> {
  return (given = fallback, what) => {
    checkString(what, given);
    return given;
  };
}

/** Without a `fallback`, the option is required. */
export function oneOf<const Choice>(
  choices: readonly Choice[],
  fallback?: NoInfer<Choice>,
): OptionReader<Choice | undefined, Choice> {
  const spelled = choices.map((choice) => JSON.stringify(choice));
  const expected = `${spelled.slice(0, -1).join(", ")} or ${spelled.at(-1) ?? ""}`;
  return (given, what) => {
    const choice = given ?? fallback;
    if (choice !== undefined && choices.includes(choice)) return choice;
    throw invalidArgument(what, expected, given);
  };
}

/** An option with no default, which is checked only if it is given. */
export function optional<Given, Setting>(
  read: OptionReader<Given, Setting>,
): OptionReader<Given | undefined, Setting | undefined> {
  return (given, what) => (given === undefined ? undefined : read(given, what));
}

export function optionalFunction<Hook>(given: Hook, what: string): Hook {
  return given === undefined ? given : checkFunction(what, given);
}

/** For an option that is checked together with others, or by whatever it is passed on to. */
export function asGiven<Given>(given: Given): Given {
  return given;
}
