import { readdirSync, rmSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { PumpCore } from "../../pump/core.js";

const prefixes = new Set<string>();

/**
 * Removes a webserver's temporary files when the I/O thread no longer can: after the pump has
 * closed or died, and when the process exits with an upload under way.
 */
export function removeLeftoversAtEnd(core: PumpCore, tempPrefix: string): void {
  if (prefixes.size === 0) process.on("exit", removeAll);
  prefixes.add(tempPrefix);
  core.closeListeners.add({ pumpClosed: () => remove(tempPrefix) });
}

function removeAll(): void {
  prefixes.forEach(remove);
}

function remove(tempPrefix: string): void {
  prefixes.delete(tempPrefix);
  if (prefixes.size === 0) process.off("exit", removeAll);
  const folder = dirname(tempPrefix);
  try {
    for (const name of readdirSync(folder)) {
      if (name.startsWith(basename(tempPrefix))) rmSync(join(folder, name), { force: true });
    }
  } catch {
    // The folder itself is gone, and the files with it.
  }
}
