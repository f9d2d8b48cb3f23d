import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const pending = [];

/** Runs `undo` when the current test ends, whether it passes or not. The latest comes first. */
export function afterTest(undo) {
  pending.push(undo);
}

/** Runs `start` once, before a suite's tests. What it gives to `afterTest` waits for the last one. */
export function beforeSuite(start) {
  let kept = [];
  before(async function () {
    try {
      await start.call(this);
    } finally {
      kept = pending.splice(0);
    }
  });
  after(async () => {
    while (kept.length > 0) await kept.pop()();
  });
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
