// The file of a Unix socket: removing a stale one, and explaining why listening failed.

import { once } from "node:events";
import { lstatSync, rmSync, statSync, type BigIntStats } from "node:fs";
// eslint-disable-next-line no-restricted-syntax -- Unix sockets are not simulated.
import { connect } from "node:net";
import { dirname } from "node:path";
import { codeOf, LacewingError, toError } from "../../util/errors.js";

const IN_USE =
  "another server is listening there. Stop that one, or give each process a path of its own.";

/** Clears the way for a Unix socket. It removes only a socket on which nobody listens any more. */
export async function removeStaleSocket(path: string): Promise<void> {
  // libuv would report a missing folder as EACCES.
  if (statSync(dirname(path), { throwIfNoEntry: false }) === undefined) {
    throw cannotListen(path, "ENOENT", "its folder does not exist. Make that first.");
  }
  const found = statsOf(path);
  if (found === undefined) return;
  if (!found.isSocket()) {
    const cause = "something that is no socket is there. Move it, or choose another path.";
    throw cannotListen(path, "EADDRINUSE", cause);
  }
  const refusal = await tryConnecting(path);
  if (refusal === "EACCES") {
    const cause = "a socket is there that this user may not open, so it may be in use.";
    throw cannotListen(path, "EADDRINUSE", `${cause} Remove it if it is not.`);
  }
  if (refusal !== "ECONNREFUSED" && refusal !== "ENOENT") {
    throw cannotListen(path, "EADDRINUSE", IN_USE);
  }
  // Another process that is starting may have created its own socket there meanwhile.
  const now = statsOf(path);
  if (now?.ino === found.ino && now.ctimeNs === found.ctimeNs) rmSync(path, { force: true });
}

export function socketFileError(error: unknown, path: string): Error {
  if (error instanceof LacewingError) return error;
  const code = codeOf(error) ?? "LW_INTERNAL";
  if (code === "EADDRINUSE") return cannotListen(path, code, IN_USE);
  const isDenied = code === "EACCES" || code === "EPERM";
  const cause = isDenied ? "this user may not write in its folder." : toError(error).message;
  return cannotListen(path, code, cause);
}

function statsOf(path: string): BigIntStats | undefined {
  return lstatSync(path, { bigint: true, throwIfNoEntry: false });
}

/** Returns the code of the failure, if there is one. */
async function tryConnecting(path: string): Promise<string | undefined> {
  const socket = connect({ path });
  try {
    await once(socket, "connect");
    return undefined;
  } catch (error) {
    return codeOf(error);
  } finally {
    socket.destroy();
  }
}

function cannotListen(path: string, code: string, cause: string): LacewingError {
  return new LacewingError(code, `Cannot listen on ${path}: ${cause}`);
}
