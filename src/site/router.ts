import { LacewingError } from "../index.js";
import { show } from "../util/errors.js";
import { segmentsOf } from "../util/request-path.js";
import type { Handler } from "./handler.js";
import { patternSegments } from "./paths.js";

/** Stands for the method of a request for a WebSocket, which only its own routes take. */
export const WEB_SOCKET = "WebSocket";

export interface Entry {
  readonly handler: Handler<unknown>;
  readonly admitBody?: Handler<unknown> | undefined;
  readonly data: unknown;
  readonly admitUpload?: Handler<unknown> | undefined;
  /** `undefined` takes all. */
  readonly methods: readonly string[] | undefined;
  readonly pattern: readonly string[];
}

/** An entry, or else the methods that the path would have taken, if any. */
export type Found = Entry | string[];

interface Search {
  readonly method: string;
  readonly segments: readonly string[];
  readonly allowed: string[];
  masked: boolean;
}

class Node {
  readonly literals = new Map<string, Node>();
  parameter: Node | undefined;
  /** Entries for this very path. */
  readonly exact: Entry[] = [];
  /** Entries for this path and all below it. */
  readonly subtree: Entry[] = [];
}

/** Finds a path's handler in a tree of segments, so the number of routes costs nothing. */
export class Router {
  readonly #root = new Node();
  #depth = 0;

  add(kind: "exact" | "subtree", path: string, entry: Omit<Entry, "pattern">): void {
    const pattern = patternSegments(path);
    this.#depth = Math.max(this.#depth, pattern.length);
    let node = this.#root;
    for (const segment of pattern) {
      if (segment.startsWith(":")) {
        node = node.parameter ??= new Node();
      } else {
        const child = node.literals.get(segment) ?? new Node();
        node.literals.set(segment, child);
        node = child;
      }
    }
    const { methods } = entry;
    const clashes = (other: Entry): boolean =>
      methods === undefined ||
      other.methods === undefined ||
      other.methods.some((m) => methods.includes(m));
    if (node[kind].some(clashes)) {
      throw new LacewingError(
        "LW_ROUTE_TAKEN",
        `${show(path)} already has a handler. Give each its own path or method.`,
      );
    }
    node[kind].push({ ...entry, pattern });
  }

  /** The longest match wins. Of equally long ones, a route beats a mount, and a literal a parameter. */
  find(method: string, path: string): Found {
    // One segment more than any pattern has says all that thousands would.
    const segments = segmentsOf(path, this.#depth + 1);
    const search: Search = { method, segments, allowed: [], masked: false };
    return descend(this.#root, 0, search) ?? search.allowed;
  }
}

function descend(node: Node, depth: number, search: Search): Entry | undefined {
  const segment = search.segments[depth];
  let found: Entry | undefined;
  if (segment === undefined) {
    found = choose(node.exact, search.method, search.allowed);
  } else {
    const literal = node.literals.get(segment);
    found = literal && descend(literal, depth + 1, search);
    if (node.parameter !== undefined && found?.pattern.length !== search.segments.length) {
      const other = descend(node.parameter, depth + 1, search);
      if ((other?.pattern.length ?? -1) > (found?.pattern.length ?? -1)) found = other;
    }
  }
  // A longer mount that refuses the method masks its subtree all the same.
  if (found !== undefined || search.masked) return found;
  found = choose(node.subtree, search.method, search.allowed);
  search.masked = found === undefined && node.subtree.length > 0;
  return found;
}

function choose(entries: readonly Entry[], method: string, allowed: string[]): Entry | undefined {
  let forGet: Entry | undefined;
  for (const entry of entries) {
    if (entry.methods?.includes(method) ?? method !== WEB_SOCKET) return entry;
    if (entry.methods?.includes("GET")) forGet = entry;
  }
  if (method === "HEAD" && forGet !== undefined) return forGet;
  for (const entry of entries) allowed.push(...(entry.methods ?? []));
  return undefined;
}
