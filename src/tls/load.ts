import { readFileSync, statSync } from "node:fs";
import { MiB, textOrBytes, type Data } from "../util/bytes.js";
import { codeOf, LacewingError, toError } from "../util/errors.js";
import { badCertificate, type Contents } from "./contents.js";
import { readContents } from "./formats.js";
import { assemble, type Identity } from "./identity.js";

/** Far above any chain, so that a wrong path cannot pull a huge file into memory. */
const LARGEST_FILE = 4 * MiB;

const READ_REMEDIES: Readonly<Record<string, string>> = {
  ENOENT: "it does not exist, or is a link to nothing. Check the path.",
  EACCES: "this user may not read it. Grant access to it and to the folders above it.",
};

export function readError(path: string, cause: unknown): LacewingError {
  const code = codeOf(cause) ?? "LW_INTERNAL";
  const why = READ_REMEDIES[code] ?? toError(cause).message;
  return new LacewingError(code, `Cannot read "${path}": ${why}`, { cause });
}

export function readFile(path: string, passphrase: string | undefined): Contents {
  let bytes: Buffer | undefined;
  try {
    const stats = statSync(path);
    if (stats.isFile() && stats.size <= LARGEST_FILE) bytes = readFileSync(path);
  } catch (error) {
    throw readError(path, error);
  }
  if (bytes !== undefined) return readContents(`"${path}"`, bytes, passphrase);
  throw badCertificate(`"${path}"`, "it is not a file of 4 MiB or less. Check the path.");
}

export function loadFiles(paths: readonly string[], passphrase?: string, name?: string): Identity {
  const origin = paths.map((path) => `"${path}"`).join(" with ");
  const parts = paths.map((path) => readFile(path, passphrase));
  return assemble(origin, parts, name);
}

/** Each input is paired with the name of its option, for error messages. */
export function loadMemory(inputs: readonly [string, Data][], passphrase?: string): Identity {
  const parts = inputs.map(([name, data]) => {
    const bytes = Buffer.from(textOrBytes(`The option ${name}`, data));
    return readContents(`the option ${name}`, bytes, passphrase);
  });
  return assemble(`the option ${inputs.map(([name]) => name).join(" with ")}`, parts);
}
