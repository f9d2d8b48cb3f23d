// A thread that is given flags of its own gets none of the process's, not even --permission. It
// cannot be given all of them: Node refuses some, and others, such as --input-type, break it.
import { isAbsolute, resolve } from "node:path";
import process from "node:process";

interface Permission {
  has(scope: string, path?: string): boolean;
  /** From Node 26 on. */
  readonly drop?: unknown;
}

const PATH_GRANT = /^--allow[-_]fs[-_](read|write)(?:=([^]*))?$/;
/** The flags without a value that restrict a thread, or lift a restriction. */
const SWITCH =
  /^--(?:no-)?(?:allow-[\w-]+|addons|frozen-intrinsics|global-search-paths|use-env-proxy)$/;
/** By their flags, the scopes that `process.permission.drop` can take away. */
const SCOPES = {
  "child-process": "child",
  net: "net",
  inspector: "inspector",
  wasi: "wasi",
  ffi: "ffi",
};

/**
 * Node 22 and 24 let a thread read its entry file, take that to be "", and so grant it the whole
 * working directory. With this flag they look for none. A thread does not run its value.
 */
const NO_ENTRY_FILE = "--eval=0";

/** On a job's thread: `fork` passes `execArgv` on, and a process would run that value. */
export function hideThreadOnlyFlags(): void {
  process.execArgv = process.execArgv.filter((flag) => flag !== NO_ENTRY_FILE);
}

function permission(): Permission | undefined {
  return (process as { permission?: Permission }).permission;
}

/** Whether Node's permission model refuses this. */
export function isForbidden(scope: string): boolean {
  return permission()?.has(scope) === false && !isAuditOnly();
}

/** The flags that put a new thread under the restrictions of this one. */
export function restrictionFlags(folders: readonly string[]): string[] {
  const flags = pinGrants(process.execArgv, folders).flatMap((word) => {
    if (PATH_GRANT.test(word)) return [word];
    const name = switchName(word);
    return SWITCH.test(name) ? [name] : [];
  });
  const model = permission();
  if (model === undefined) return flags;
  // Whatever switched it on. Grants that cannot be found are then missing, and not unlimited.
  flags.push(modelFlag(), NO_ENTRY_FILE, "--disable-warning=SecurityWarning");
  if (model.drop === undefined) return flags;
  for (const [name, scope] of Object.entries(SCOPES)) {
    const flag = `--no-allow-${name}`;
    if (process.allowedNodeEnvironmentFlags.has(flag) && !model.has(scope)) flags.push(flag);
  }
  return flags;
}

/**
 * Gives each `--allow-fs-` flag an absolute path that this thread may use, or leaves it out. A new
 * thread would read a relative one from today's working directory, and so be granted another place.
 */
export function pinGrants(words: readonly string[], folders: readonly string[]): string[] {
  const rest = [...words];
  const pinned: string[] = [];
  for (let word; (word = rest.shift()) !== undefined;) {
    const [, access, value] = PATH_GRANT.exec(word) ?? [];
    if (access === undefined) {
      pinned.push(word);
    } else {
      const path = findGrant(`fs.${access}`, value ?? rest.shift() ?? "", folders);
      if (path !== undefined) pinned.push(`--allow-fs-${access}=${path}`);
    }
  }
  return pinned;
}

function findGrant(scope: string, path: string, folders: readonly string[]): string | undefined {
  const model = permission();
  if (path === "*") return model?.has(scope) === true ? path : undefined;
  const candidates = isAbsolute(path) ? [path] : folders.map((folder) => resolve(folder, path));
  return candidates.find((candidate) => model?.has(scope, candidate));
}

function modelFlag(): string {
  if (isAuditOnly()) return "--permission-audit";
  const isStable = process.allowedNodeEnvironmentFlags.has("--permission");
  return isStable ? "--permission" : "--experimental-permission";
}

function isAuditOnly(): boolean {
  const words = [...process.execArgv, ...(process.env.NODE_OPTIONS ?? "").split(" ")];
  const names = words.map(switchName);
  return names.includes("--permission-audit") && !names.includes("--permission");
}

/** Node takes `_` for `-`, and ignores a switch's value. */
function switchName(word: string): string {
  return word.replace(/=[^]*/, "").replaceAll("_", "-");
}
