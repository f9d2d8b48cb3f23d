import { HttpError, type Request } from "../index.js";
import { isForeign } from "../shared/http/origin.js";

export function refuseOtherOrigins(request: Request, allowed: readonly string[] = []): void {
  if (!isForeign(request, allowed)) return;
  const message = "This request came from another site. Send it from this site's own pages.";
  throw new HttpError(403, message, { code: "LW_CROSS_ORIGIN" });
}
