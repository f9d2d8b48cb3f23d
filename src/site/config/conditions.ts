// The conditions of a rewrite rule in a config file.
import { dirname, resolve } from "node:path";
import { fileExists, pathExists, type Request } from "../../index.js";
import { countClimbs } from "../../shared/http/request-path.js";
import { REFERENCE } from "../modules/rewrite.js";
import { configError } from "./errors.js";
import {
  allowSections,
  allowSettings,
  requiredSetting,
  settingOf,
  type Section,
  type Setting,
} from "./tree.js";
import { toBoolean, wrongValue } from "./values.js";

export type Condition = (request: Request, captures: RegExpExecArray) => boolean;
type LookUp = (name: string, request: Request, captures: RegExpExecArray) => string | undefined;

/** Written as `condition TYPE = value`. */
export const KEY_CONDITIONS = new Map<string, (setting: Setting) => Condition>([
  ["condition_method", method],
  ["condition_is_https", flag((request) => request.secure)],
  ["condition_has_query_string", flag((request) => /\?./.test(request.target))],
]);

const SECTION_CONDITIONS = new Map<string, (section: Section) => Condition>([
  ["cookie", equality((name, request) => request.cookie(name))],
  ["query", equality((name, request) => request.GET(name))],
  ["header", equality((name, request) => request.header(name))],
  ["environment", equality((name) => process.env[name])],
  ["backref", backref],
  ["stat", stat],
  ["encoding", encoding],
]);

/** Reads `condition TYPE { ... }`. */
export function sectionCondition(section: Section): Condition {
  const read = SECTION_CONDITIONS.get(section.argument);
  if (read === undefined) {
    const known = [...SECTION_CONDITIONS.keys()].join(", ");
    throw configError(
      section,
      `The condition "${section.argument}" is not supported. Use: ${known}.`,
    );
  }
  allowSections(section, []);
  if (section.settings.length > 0) return read(section);
  throw configError(section, 'This condition is empty. Give it a "name = value".');
}

function expand(text: string, captures: RegExpExecArray): string {
  return text.replace(REFERENCE, (_all, a?: string, b?: string) =>
    (a ?? b) === undefined ? "$" : (captures[Number(a ?? b)] ?? ""),
  );
}

function method(setting: Setting): Condition {
  const wanted = setting.value.toUpperCase();
  if (wanted === "GET" || wanted === "HEAD") return (request) => request.method === wanted;
  throw wrongValue(setting, "GET or HEAD, the methods that rewrite takes");
}

function flag(holds: (request: Request) => boolean): (setting: Setting) => Condition {
  return (setting) => {
    const wanted = toBoolean(setting);
    return (request) => holds(request) === wanted;
  };
}

function equality(lookUp: LookUp): (section: Section) => Condition {
  return ({ settings }) =>
    (request, captures) =>
      settings.every(
        ({ name, value }) => lookUp(name, request, captures) === expand(value, captures),
      );
}

function backref(section: Section): Condition {
  allowSettings(section, "0 1 2 3 4 5 6 7 8 9".split(" "));
  return equality((name, _request, captures) => captures[Number(name)])(section);
}

function stat(section: Section): Condition {
  allowSettings(section, ["path", "is_file", "is_dir"]);
  const { value, file } = requiredSetting(section, "path");
  const [isFile, isFolder] = ["is_file", "is_dir"].map((name) => {
    const setting = settingOf(section, name);
    return setting && toBoolean(setting);
  });
  const base = /^[$%]\d/.test(value) ? "./" : "";
  return (_request, captures) => {
    // Captures come from the client, so they may neither add ".." nor make the path absolute.
    const expanded = base + expand(value, captures);
    if (countClimbs(expanded) > countClimbs(value)) return false;
    const path = resolve(dirname(file), expanded);
    const [foundFile, foundFolder] = [fileExists(path), pathExists(path)];
    if (isFile === undefined && isFolder === undefined) return foundFile || foundFolder;
    return (isFile ?? foundFile) === foundFile && (isFolder ?? foundFolder) === foundFolder;
  };
}

function encoding(section: Section): Condition {
  allowSettings(section, ["gzip", "deflate", "brotli", "zstd"]);
  const wanted = section.settings.map((setting) => ({
    token: setting.name === "brotli" ? "br" : setting.name,
    accepted: toBoolean(setting),
  }));
  return (request) => {
    const tokens = (request.header("accept-encoding") ?? "")
      .toLowerCase()
      .split(",")
      // Filtered first, so that a header with thousands of other names costs little.
      .filter((item) => wanted.some(({ token }) => item.includes(token)))
      .filter((item) => !/;\s*q=0(?:\.0*)?\s*$/.test(item))
      .map((item) => item.split(";")[0]?.trim());
    return wanted.some(({ token, accepted }) => tokens.includes(token) === accepted);
  };
}
