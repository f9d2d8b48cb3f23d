import { lstatSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "./cleanup.js";

export const IS_WINDOWS = process.platform === "win32";
export const IS_WINE = IS_WINDOWS && process.env.WINELOADER !== undefined;

/** Skips the test, or from a `before` hook the suite, and adds the reason to each title. */
export function skip(context, reason) {
  const note = (test) => (test.title += ` [skipped: ${reason}]`);
  const running = context.runnable();
  if (running.type === "test") note(running);
  else if (running.title.startsWith('"before all"')) running.parent.eachTest(note);
  else note(context.currentTest);
  return context.skip();
}

/** For a test that sends a signal and expects its handler to run. */
export function requireSignals(test) {
  if (IS_WINDOWS) skip(test, "on Windows a signal that is sent ends the process at once");
}

/** Windows makes links only in developer mode. Wine 8 says that it has made one, and has not. */
export function requireLinks(test) {
  const link = join(scratchFolder(), "link");
  try {
    symlinkSync("target", link);
    lstatSync(link);
  } catch (error) {
    if (!IS_WINDOWS) throw error;
    skip(test, "this system makes no symbolic links");
  }
}

/** For a test that imports esbuild or Vitest. `npm ci` has fetched their programs for Linux. */
export function requireBundler(test) {
  if (IS_WINE) skip(test, "the installed esbuild is a Linux program");
}

/** Wine sends from 127.0.0.1 whichever loopback address a socket is bound to. */
export function requireSecondLoopback(test) {
  if (IS_WINE) skip(test, "Wine turns 127.0.0.2 into 127.0.0.1");
  if (process.platform === "darwin") skip(test, "macOS has no 127.0.0.2");
}

/** The variables that give a child process this folder for its temporary files. */
export const tempFolderEnv = (folder) => ({ TMPDIR: folder, TEMP: folder });
