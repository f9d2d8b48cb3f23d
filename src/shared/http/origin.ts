// Whether a request comes from one of a site's own pages, for WebSockets, forms and actions alike.
import { invalidArgument } from "../../util/errors.js";

/** A request, as either thread has it. */
interface Message {
  readonly secure: boolean;
  header(name: string): string | undefined;
}

const ORIGIN = /^[a-z][\w+.-]*:\/\/[^/?#*\\\s]*\/?$/i;

/** An origin as browsers spell it. Other clients may add a slash, a default port or capitals. */
function normalize(origin: string): string | undefined {
  if (origin === "null") return origin;
  if (!ORIGIN.test(origin) || !URL.canParse(origin)) return undefined;
  const { protocol, host } = new URL(origin);
  return host === "" && protocol !== "file:" ? undefined : `${protocol}//${host}`;
}

/** Checks the origins that an option lists, and spells each as browsers do. */
export function readOrigins(what: string, origins: unknown): string[] {
  if (!Array.isArray(origins)) throw invalidArgument(what, "an array of strings", origins);
  return origins.map((origin: unknown) => {
    const normal = typeof origin === "string" ? normalize(origin) : undefined;
    if (normal !== undefined) return normal;
    const expected = 'an origin such as "https://app.example", with no path or wildcard';
    throw invalidArgument(`Each of ${what}`, expected, origin);
  });
}

/** Whether the request came from this site's own page, or `undefined` if no header tells. */
export function isFromOwnPage(
  request: Message,
  origin = request.header("origin"),
): boolean | undefined {
  const site = request.header("sec-fetch-site");
  // "none" means a bookmark or a typed URL. With an Origin, it means a browser extension.
  if (site === "none" && request.header("origin") === undefined) return true;
  if (site !== undefined && site !== "none") return site === "same-origin";
  return origin === undefined ? undefined : isOwnOrigin(origin, request);
}

/** Whether a page of another origin, and not of an `allowed` one, may have sent the request. */
export function isForeign(request: Message, allowed: readonly string[] | "*"): boolean {
  // A client that sends neither header is not a browser, so it has nobody else's credentials.
  if (allowed === "*" || isFromOwnPage(request) !== false) return false;
  const origin = normalize(request.header("origin") ?? "");
  // The Arduino client always sends this origin. A web page cannot forge its User-Agent.
  if (origin === "file://" && request.header("user-agent") === "arduino-WebSocket-Client") {
    return false;
  }
  return origin === undefined || !allowed.includes(origin);
}

function isOwnOrigin(origin: string, request: Message): boolean {
  // Some native clients give the WebSocket's own address, with ws: or wss:.
  const scheme = /^(?:http|ws)s?(?=:)/i.exec(origin)?.[0].toLowerCase();
  // A proxy may have ended TLS, so a plain request can be from an https page; never the reverse.
  if (scheme === undefined || (request.secure && scheme === "http")) return false;
  const own = normalize(`${scheme}://${request.header("host") ?? ""}`);
  return own !== undefined && own === normalize(origin);
}
