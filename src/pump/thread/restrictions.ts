// Picks the process's flags that a new thread must inherit. A thread that is given `execArgv`
// inherits none, not even --permission. Passing all of them does not work: Node refuses some, and
// others, such as --input-type, break the thread.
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
/** The scopes that `process.permission.drop` can revoke, by the name in their `--allow-` flag. */
const SCOPES = {
  "child-process": "child",
  net: "net",
  inspector: "inspector",
  wasi: "wasi",
  ffi: "ffi",
};

/**
 * Node 22 and 24 grant a thread read access to its entry file. They take that path to be "", and so
 * grant the whole working directory. With this flag they assume no entry file. A thread does not
 * run the flag's value.
 */
const NO_ENTRY_FILE = "--eval=0";

/** Call on a job's thread. `fork` passes `execArgv` on, and a child process would run `--eval`. */
export function hideThreadOnlyFlags(): void {
  process.execArgv = process.execArgv.filter((flag) => flag !== NO_ENTRY_FILE);
}

function permission(): Permission | undefined {
  return (process as { permission?: Permission }).permission;
}

/** Whether Node's permission model forbids `scope`. */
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
  // Turn the model on however it was turned on here. If a grant's flag was not found, the thread
  // then lacks that access, instead of having all access.
  flags.push(modelFlag(), NO_ENTRY_FILE, "--disable-warning=SecurityWarning");
  if (model.drop === undefined) return flags;
  for (const [name, scope] of Object.entries(SCOPES)) {
    const flag = `--no-allow-${name}`;
    if (process.allowedNodeEnvironmentFlags.has(flag) && !model.has(scope)) flags.push(flag);
  }
  return flags;
}

/**
 * Makes the path of each `--allow-fs-` flag absolute, and drops the flag if this thread may not use
 * that path. A new thread would resolve a relative path against the current working directory,
 * which may have changed, and so be granted a different folder.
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
