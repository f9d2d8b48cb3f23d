import type { FolderSettings, Mount } from "../bridge/protocol/files.js";
import { isGuarded, isUnder } from "../util/request-path.js";
import type { IncomingRequest } from "./incoming-request.js";

/** The mounted folders as the application knows them, to serve the guarded paths itself. */
export class GuardedMounts {
  readonly #prefixes: string[] = [];
  /** The longest prefix first, and of equal ones the latest. */
  readonly #mounts: Mount[] = [];

  guard(prefix: string): void {
    if (!this.#prefixes.includes(prefix)) this.#prefixes.push(prefix);
  }

  add(mount: Mount): void {
    this.#mounts.unshift(mount);
    this.#mounts.sort((a, b) => b.prefix.length - a.prefix.length);
  }

  /** The folder that would have answered, had the path not been guarded. */
  find(request: IncomingRequest): [folder: FolderSettings, relativePath: string] | undefined {
    if (this.#mounts.length === 0 || (request.method !== "GET" && request.method !== "HEAD"))
      return undefined;
    const { path } = request;
    const mount = this.#mounts.find(({ prefix }) => isUnder(prefix, path));
    return mount && isGuarded(this.#prefixes, path)
      ? [mount, path.slice(mount.prefix.length)]
      : undefined;
  }
}
