import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const pending = [];

/** Runs `undo` when the current test ends, whether it passes or not. The latest comes first. */
export function afterTest(undo) {
  pending.push(undo);
}

/** An empty folder that lasts for the current test. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "lacewing-test-"));
  afterTest(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export const mochaHooks = {
  async afterEach() {
    while (pending.length > 0) await pending.pop()();
  },
};
