import { isAbsolute } from "node:path";
import process from "node:process";

/** Where the process may have started. `chdir` leaves the shell's `PWD` as it was. */
export const startFolders = [workingDirectory(), process.env.PWD].filter(
  (folder): folder is string => folder !== undefined && isAbsolute(folder),
);

function workingDirectory(): string | undefined {
  try {
    return process.cwd();
  } catch {
    // It was deleted, which must not keep the library from loading.
    return undefined;
  }
}
