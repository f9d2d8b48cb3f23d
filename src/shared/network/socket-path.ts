import { invalidArgument, LacewingError, show } from "../../util/errors.js";

/** The size of `sun_path`, less its NUL. Some versions of Node silently truncate a longer path. */
const MAX_BYTES = process.platform === "linux" ? 107 : 103;

/** Returns `path`, the absolute path of a Unix socket. Throws if the system cannot use it. */
export function checkSocketPath(what: string, path: string): string {
  if (process.platform === "win32") {
    const message = `${what} names a Unix socket, which Node lacks on Windows. Use a port of 127.0.0.1.`;
    throw new LacewingError("LW_INVALID_ARGUMENT", message);
  }
  if (path.includes("\0")) throw invalidArgument(what, "a file's path, with no NUL", path);
  const bytes = Buffer.byteLength(path);
  if (bytes <= MAX_BYTES) return path;
  const message =
    `${what} is too long for a Unix socket: ${show(path)} has ${bytes} bytes, and the system ` +
    `takes ${MAX_BYTES}. Choose a folder nearer the root, such as one in /run.`;
  throw new LacewingError("LW_INVALID_ARGUMENT", message);
}
