import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const pending = [];
const pendingAtTheEnd = [];

async function undoAll(list) {
  while (list.length > 0) await list.pop()();
}

/** Runs `undo` when the current test ends, whether it passes or not. The latest comes first. */
export function afterTest(undo) {
  pending.push(undo);
}

/** Runs `undo` after the last test of this process. It is for what several tests share. */
export function afterAllTests(undo) {
  pendingAtTheEnd.push(undo);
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
  after(() => undoAll(kept));
}

/** An empty folder that lasts for the current test. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "lacewing-test-"));
  afterTest(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export const mochaHooks = {
  afterEach: () => undoAll(pending),
  async afterAll() {
    // A `before` hook that failed or skipped may have had no test after it.
    await undoAll(pending);
    await undoAll(pendingAtTheEnd);
  },
};
