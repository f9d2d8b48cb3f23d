import { absolutePath, type FilePath } from "../../shared/files/paths.js";
import { flag, limit, readOptions, type OptionTable } from "../../shared/options/table.js";
import { MiB } from "../../util/bytes.js";
import { isUrl } from "../../util/type-guards.js";

/** The long form of an `EventPump`'s option `record`. */
export interface RecordOptions {
  /** The file. It holds whatever peers send, passwords too. */
  path: FilePath;
  /** The recording ends before its file would be larger. Default: 1 GiB. */
  maxBytes?: number;
}

/** The long form of an `EventPump`'s option `replay`. */
export interface ReplayOptions {
  /** The recording. */
  path: FilePath;
  /** With false, the replay goes on when the program sends something else. Default: true. */
  check?: boolean;
}

const readPath = (path: FilePath): string => absolutePath(path);

const RECORD = { path: readPath, maxBytes: limit(1024 * MiB) } satisfies OptionTable<RecordOptions>;
const REPLAY = { path: readPath, check: flag(true) } satisfies OptionTable<ReplayOptions>;

export interface RecordSettings {
  readonly path: string;
  readonly maxBytes: number;
}

export interface ReplaySettings {
  readonly path: string;
  readonly check: boolean;
}

function longForm(given: FilePath | object): object {
  return typeof given === "string" || isUrl(given) ? { path: given } : given;
}

export function readRecord(given: FilePath | RecordOptions): RecordSettings | undefined {
  // As an environment variable that is set to nothing gives it.
  if (given === "") return undefined;
  return readOptions("record", longForm(given), RECORD, { prefix: "record." });
}

export function readReplay(given: FilePath | ReplayOptions): ReplaySettings | undefined {
  if (given === "") return undefined;
  return readOptions("replay", longForm(given), REPLAY, { prefix: "replay." });
}
