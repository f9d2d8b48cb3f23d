import { pathToFileURL, URL } from "node:url";
import { absolutePath, fileExists, type FilePath } from "../../shared/files/paths.js";
import { LacewingError } from "../../util/errors.js";

export function ioEntryError(cause: string): LacewingError {
  const remedy =
    'If the application is bundled, bundle "lacewing-ts/io" as a second file and name it: ' +
    "new EventPump({ ioEntry }).";
  return new LacewingError("LW_IO_ENTRY", `Cannot start the I/O thread: ${cause}. ${remedy}`);
}

/** The URL of the module that the I/O thread runs. */
export function findIoEntry(ioEntry: FilePath | undefined): string {
  const path = absolutePath(ioEntry ?? defaultEntry());
  if (!fileExists(path)) throw ioEntryError(`there is no file ${path}`);
  return pathToFileURL(path).href;
}

function defaultEntry(): URL {
  // A bundler that writes CommonJS leaves `import.meta` empty.
  const here = import.meta.url as string | undefined;
  if (!here?.endsWith("/pump/thread/entry.js"))
    throw ioEntryError("its code is not beside this file");
  return new URL("../../io/main.js", here);
}
