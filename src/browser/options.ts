import { invalidArgument } from "./errors.js";

/** A way for messages to reach a page: a WebSocket, an event stream, or long polls. */
export type ChannelTransport = "websocket" | "events" | "polling";

/** Options of a `ChannelClient`. */
export interface ChannelClientOptions {
  /** The transports to try, in order. Default: `["websocket", "events", "polling"]`. */
  transports?: readonly ChannelTransport[] | undefined;
  /**
   * Where in the channel to start. `"0"` replays the whole history. Default: the URL's `cursor`, or
   * else only new messages.
   */
  cursor?: string | undefined;
  /**
   * How long to wait for a transport's first answer, unless it is the last to try. Default: 5000.
   */
  connectTimeoutMs?: number | undefined;
  /**
   * The client reconnects after this much silence. Keep it above the server's `pollTimeoutMs`.
   * Default: 35,000.
   */
  silenceTimeoutMs?: number | undefined;
  /** Sends cookies to another origin, whose server must set `cors.credentials`. Default: false. */
  withCredentials?: boolean | undefined;
  /**
   * Gives the token that the server reads as `request.bearerToken`. It is asked at the start, and
   * again after a 401 or an ended subscription.
   */
  token?: (() => string | Promise<string>) | undefined;
}

export interface Settings {
  readonly url: URL;
  readonly transports: readonly ChannelTransport[];
  readonly cursor: string | undefined;
  readonly connectTimeoutMs: number;
  readonly silenceTimeoutMs: number;
  readonly credentials: RequestCredentials;
  readonly token: ChannelClientOptions["token"];
}

const TRANSPORTS: readonly ChannelTransport[] = ["websocket", "events", "polling"];
/** A longer delay makes `setTimeout` fire at once. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

export function readSettings(where: string | URL, options: ChannelClientOptions): Settings {
  const url = resolveUrl(where, /^https?:$/);
  if (url === undefined) {
    throw invalidArgument(
      "A channel's URL",
      "a path, or an http: or https: URL with no user in it",
    );
  }
  if (Object(options) !== options) throw invalidArgument("The options", "an object");
  const {
    transports = TRANSPORTS,
    cursor = url.searchParams.get("cursor") ?? undefined,
    connectTimeoutMs = 5000,
    silenceTimeoutMs = 35_000,
    withCredentials = false,
    token,
    ...others
  } = options;
  const [other] = Object.keys(others);
  if (other !== undefined) {
    const known =
      "transports, cursor, connectTimeoutMs, silenceTimeoutMs, withCredentials or token";
    throw invalidArgument("An option", `${known}, not ${other}`);
  }
  if (!isTransportList(transports)) {
    throw invalidArgument("transports", `an array of one or more of ${TRANSPORTS.join(", ")}`);
  }
  if (cursor !== undefined && typeof cursor !== "string") {
    throw invalidArgument("cursor", "a string or undefined");
  }
  if (typeof withCredentials !== "boolean")
    throw invalidArgument("withCredentials", "true or false");
  if (token !== undefined && typeof token !== "function")
    throw invalidArgument("token", "a function that gives one, so that it can be renewed");
  for (const [name, ms] of Object.entries({ connectTimeoutMs, silenceTimeoutMs })) {
    if (typeof ms === "number" && ms >= 1 && ms <= MAX_DELAY_MS) continue;
    throw invalidArgument(name, `a number from 1 to ${MAX_DELAY_MS}`);
  }
  url.searchParams.delete("cursor");
  return {
    url,
    transports: [...new Set(transports)],
    cursor: cursor || undefined,
    connectTimeoutMs,
    silenceTimeoutMs,
    credentials: withCredentials ? "include" : "same-origin",
    token,
  };
}

function isTransportList(value: unknown): boolean {
  const isKnown = (name: unknown): boolean => TRANSPORTS.some((known) => known === name);
  return Array.isArray(value) && value.length > 0 && value.every(isKnown);
}

/** Returns `undefined` unless `where` is a URL of these schemes with no user in it. */
export function resolveUrl(where: unknown, schemes: RegExp): URL | undefined {
  // A worker has no document.
  const scope: { document?: Document; location?: Location } = globalThis;
  if (typeof where !== "string" && !(where instanceof URL)) return undefined;
  try {
    const url = new URL(where, scope.document?.baseURI ?? scope.location?.href);
    url.hash = "";
    return schemes.test(url.protocol) && url.username + url.password === "" ? url : undefined;
  } catch {
    return undefined;
  }
}
