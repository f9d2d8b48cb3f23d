// The tree that a config file is parsed into, and helpers to look up and check its nodes.
import { show } from "../../util/errors.js";
import { configError, type Place } from "./errors.js";

/** `name = value`. */
export interface Setting extends Place {
  readonly name: string;
  readonly value: string;
  /** Whether it stood in triple quotes. */
  readonly verbatim: boolean;
}

/** `name argument { ... }`. */
export interface Section extends Place {
  readonly name: string;
  readonly argument: string;
  /** Whether the argument stood in triple quotes. */
  readonly verbatim?: boolean;
  readonly settings: Setting[];
  readonly sections: Section[];
}

export function settingOf(section: Section, name: string): Setting | undefined {
  return section.settings.find((setting) => setting.name === name);
}

export function requiredSetting(section: Section, name: string): Setting {
  const setting = settingOf(section, name);
  if (setting === undefined) throw configError(section, `${section.name} needs "${name} = ...".`);
  return setting;
}

/** Returns the section of this name, if any. Throws if there are two. */
export function sectionOf(parent: Section, name: string): Section | undefined {
  const [first, second] = parent.sections.filter((section) => section.name === name);
  if (first === undefined || second === undefined) return first;
  throw configError(second, `There is a ${name} section on line ${first.line} already. Keep one.`);
}

export function allowSettings(section: Section, known: readonly string[]): void {
  refuseOthers(section, "option", section.settings, known);
  for (const setting of section.settings.filter(({ verbatim }) => !verbatim)) {
    const second = known.find((name) => setting.value.includes(` ${name} =`));
    if (second === undefined) continue;
    throw configError(
      setting,
      `A value runs to the end of its line. Put ${second} on the next one.`,
    );
  }
}

export function allowSections(section: Section, known: readonly string[]): void {
  refuseOthers(section, "section", section.sections, known);
}

export function refuseArgument(section: Section): void {
  if (section.argument === "") return;
  throw configError(
    section,
    `${section.name} takes no argument. Remove ${show(section.argument)}.`,
  );
}

function refuseOthers(
  parent: Section,
  kind: string,
  items: readonly (Setting | Section)[],
  known: readonly string[],
): void {
  const other = items.find(({ name }) => !known.includes(name));
  if (other === undefined) return;
  const remedy = known.length > 0 ? `It has: ${known.join(", ")}.` : "Remove it.";
  throw configError(other, `${parent.name} has no ${kind} ${show(other.name)}. ${remedy}`);
}
