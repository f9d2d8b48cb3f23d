import { dirname } from "node:path";
import { Folder } from "../../index.js";
import type { ModuleContext } from "../handler.js";
import { rewrite, type RewriteRule } from "../modules/rewrite.js";
import { KEY_CONDITIONS, sectionCondition } from "./conditions.js";
import { withPlace, configError } from "./errors.js";
import { moduleOptions, type Converted, type OptionType } from "./module-options.js";
import {
  allowSections,
  allowSettings,
  refuseArgument,
  requiredSetting,
  sectionOf,
  settingOf,
  type Section,
} from "./tree.js";
import { toBoolean, toPath } from "./values.js";

interface Context extends ModuleContext {
  /** From the top level's `expires`. */
  readonly cacheControl: string | undefined;
}

/** Translates Lwan's option names to ours, for the modules that both have. */
export const BUILT_IN_OPTIONS = new Map<string, (section: Section, context: Context) => Converted>([
  ["serve_files", serveFilesOptions],
  ["redirect", (section) => only(section, { to: "text", code: "number" })],
  ["response", (section) => only(section, { code: "number", body: "text" })],
  ["rewrite", rewriteOptions],
]);

/** Detects Lua pattern syntax: `%d`, `%.` or a lazy `.-)`, unless escaped. */
const LUA = /(?<!\\)(?:%[acdglpsuwxADSW.+*?-]|\.-\))/;

function only(section: Section, types: Record<string, OptionType>): Converted {
  allowSettings(section, Object.keys(types));
  allowSections(section, []);
  return moduleOptions(section, types);
}

function serveFilesOptions(section: Section, { cacheControl }: Context): Converted {
  const known = [
    "path",
    "index_path",
    "auto_index",
    "serve_precompressed_files",
    "cache_control",
    "fallback",
    "compressed_by_name",
  ];
  allowSettings(section, known);
  allowSections(section, ["headers"]);
  const headers = sectionOf(section, "headers");
  const [, index, listings, precompressed, cache, fallback, byName] = known.map((name) =>
    settingOf(section, name),
  );
  const path = requiredSetting(section, "path");
  return {
    options: {
      path: toPath(path),
      index: index?.value,
      listings: listings && toBoolean(listings),
      precompressed: precompressed && toBoolean(precompressed),
      cacheControl: cache?.value ?? cacheControl,
      fallback: fallback?.value,
      compressedByName: byName && toBoolean(byName),
      headers: headers && folderHeaders(headers),
    },
    places: new Map([
      ["index", index ?? section],
      ["fallback", fallback ?? section],
    ]),
  };
}

function folderHeaders(section: Section): Record<string, string> {
  refuseArgument(section);
  allowSections(section, []);
  for (const header of section.settings) {
    // Tried alone, so that a mistake is reported on its own line.
    withPlace(
      header,
      () => new Folder(dirname(header.file), { headers: { [header.name]: header.value } }),
    );
  }
  return Object.fromEntries(section.settings.map(({ name, value }) => [name, value]));
}

function rewriteOptions(section: Section, context: Context): Converted {
  allowSettings(section, []);
  allowSections(section, ["pattern"]);
  const rules = section.sections.map((pattern) => {
    const rule = ruleOf(pattern);
    // Tried alone, so that a mistake is reported on its own line.
    withPlace(pattern, () => rewrite.create({ rules: [rule] }, context));
    return rule;
  });
  return { options: { rules } };
}

function ruleOf(section: Section): RewriteRule {
  const { argument: pattern, settings } = section;
  if (pattern === "") throw configError(section, "pattern needs a regular expression after it.");
  const lua = LUA.exec(pattern)?.[0];
  if (lua !== undefined) {
    const remedy = String.raw`Write a regular expression: \d for %d, \. for %., .*? for .-, \% for %.`;
    throw configError(
      section,
      `"${lua}" is from Lua's patterns, which are not supported. ${remedy}`,
    );
  }
  allowSettings(section, ["redirect_to", "rewrite_as", "code", ...KEY_CONDITIONS.keys()]);
  allowSections(section, ["condition"]);
  const conditions = [
    ...settings.flatMap((setting) => KEY_CONDITIONS.get(setting.name)?.(setting) ?? []),
    ...section.sections.map(sectionCondition),
  ];
  const { options } = moduleOptions(
    {
      ...section,
      settings: settings.filter(({ name }) => !KEY_CONDITIONS.has(name)),
      sections: [],
    },
    { redirectTo: "text", rewriteAs: "text", code: "number" },
  );
  if ("code" in options && "rewriteAs" in options) {
    throw configError(section, "code goes with redirect_to, not with rewrite_as. Remove it.");
  }
  return {
    ...options,
    pattern,
    when: (request, captures) => conditions.every((holds) => holds(request, captures)),
  };
}
