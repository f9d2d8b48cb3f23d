import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { skip } from "./platform.js";

/** The path of an outside program. Where it is missing, skips the test; in CI, fails it. */
export function requireProgram(test, ...names) {
  const folders = process.env.PATH.split(delimiter);
  const path = names
    .flatMap((name) => folders.map((folder) => join(folder, name)))
    .find(existsSync);
  if (path !== undefined) return path;
  if (process.env.LACEWING_REQUIRE_PROGRAMS) throw new Error(`${names[0]} is not installed.`);
  return skip(test, `${names[0]} is not installed`);
}

/** Whether this Node has `reusePort`. */
export const SHARES_PORTS =
  process.platform === "linux" &&
  process.versions.node.localeCompare("22.12", "en", { numeric: true }) > 0;

/** A Node that can share a port: this one, or the one that LACEWING_NEWER_NODE names. */
export function requireSharingNode(test) {
  const path = SHARES_PORTS ? process.execPath : process.env.LACEWING_NEWER_NODE;
  if (path) return path;
  if (process.env.LACEWING_REQUIRE_PROGRAMS) throw new Error("Node 22.12 is not installed.");
  return skip(test, "sharing a port needs Linux and Node 22.12");
}

/** A Node of this version or later: this one, or the one that LACEWING_NEWER_NODE names. */
export function requireNode(test, version) {
  const path = [process.execPath, process.env.LACEWING_NEWER_NODE].find(
    (node) => node && versionOf(node).localeCompare(version, "en", { numeric: true }) >= 0,
  );
  if (path !== undefined) return path;
  if (process.env.LACEWING_REQUIRE_PROGRAMS) throw new Error(`Node ${version} is not installed.`);
  return skip(test, `it needs Node ${version}`);
}

function versionOf(node) {
  return execFileSync(node, ["--version"], { encoding: "utf8" }).trim().slice(1);
}
