import { invalidArgument } from "./errors.js";
import { resolveUrl } from "./options.js";

/** Options of a `ResumableSocket`. */
export interface ResumableSocketOptions {
  /** The application's subprotocols to offer, the preferred first. */
  protocols?: readonly string[] | undefined;
  /** How long the first connection may take. Default: 30,000. */
  timeoutMs?: number | undefined;
  /** If you send while more than this is `queued`, the socket ends. Default: 32 MiB. */
  maxQueuedBytes?: number | undefined;
}

export interface SocketSettings {
  readonly url: URL;
  readonly protocols: readonly string[];
  readonly timeoutMs: number;
  readonly maxQueuedBytes: number;
}

export function readSocketSettings(
  where: string | URL,
  options: ResumableSocketOptions,
): SocketSettings {
  const url = resolveUrl(where, /^(http|ws)s?:$/);
  if (url === undefined) {
    throw invalidArgument("A socket's URL", "a path, or a ws: or wss: URL with no user in it");
  }
  url.protocol = url.protocol.replace("http", "ws");
  if (Object(options) !== options) throw invalidArgument("The options", "an object");
  const { protocols = [], timeoutMs = 30_000, maxQueuedBytes = 32 * 2 ** 20, ...others } = options;
  const [other] = Object.keys(others);
  if (other !== undefined) {
    throw invalidArgument("An option", `protocols, timeoutMs or maxQueuedBytes, not ${other}`);
  }
  if (!isTokenList(protocols))
    throw invalidArgument("protocols", "an array of names without spaces");
  for (const [name, value] of Object.entries({ timeoutMs, maxQueuedBytes })) {
    if (typeof value !== "number" || !(value > 0)) throw invalidArgument(name, "a number above 0");
  }
  return { url, protocols: [...new Set(protocols)], timeoutMs, maxQueuedBytes };
}

function isTokenList(value: unknown): boolean {
  const isToken = (name: unknown): boolean =>
    typeof name === "string" && /^[\w!#$%&'*+.^`|~-]+$/.test(name);
  return Array.isArray(value) && value.every(isToken);
}
