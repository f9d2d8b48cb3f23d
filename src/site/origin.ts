import { HttpError, type Request } from "../index.js";

/** Whether a browser says that one of this site's pages sent the request; `undefined` if none says. */
export function isFromOwnPage(
  request: Request,
  origin = request.header("origin"),
): boolean | undefined {
  const site = request.header("sec-fetch-site");
  if (site !== undefined) return site === "same-origin" || site === "none";
  if (origin === undefined) return undefined;
  const host = request.header("host")?.toLowerCase();
  if (host === undefined) return false;
  // A proxy may have ended TLS, so a plain request can be from an https page; never the reverse.
  if (origin === `https://${host.replace(/:443$/, "")}`) return true;
  return !request.secure && origin === `http://${host.replace(/:80$/, "")}`;
}

export function refuseOtherOrigins(request: Request, allowed?: ReadonlySet<string>): void {
  // What says nothing is no browser, so it carries nobody else's credentials.
  if (isFromOwnPage(request) !== false || allowed?.has(request.header("origin") ?? "")) return;
  const message = "This request came from another site. Send it from this site's own pages.";
  throw new HttpError(403, message, { code: "LW_CROSS_ORIGIN" });
}
