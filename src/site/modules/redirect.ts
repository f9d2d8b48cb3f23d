import { addPrefix } from "../../shared/http/forwarded-prefix.js";
import { checkOptions } from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";
import type { Module } from "../handler.js";
import { limitUnusedUpload } from "./no-uploads.js";

/** Options of the module `redirect`. */
export interface RedirectOptions {
  /** The address to redirect to. The rest of the request's path is not added to it. */
  to: string;
  /** 301, 302, 303, 307 or 308. Default: 301. */
  code?: number;
}

export function checkRedirectCode(code: number): number {
  if ([301, 302, 303, 307, 308].includes(code)) return code;
  throw invalidArgument("A redirect's code", "301, 302, 303, 307 or 308", code);
}

/** Redirects every request under its prefix to one address. */
export const redirect: Module<RedirectOptions> = {
  methods: ["GET", "HEAD"],
  admitUpload: limitUnusedUpload,
  create(options): Required<RedirectOptions> {
    checkOptions("redirect", options, ["to", "code"]);
    const { to, code = 301 } = options;
    if (typeof to !== "string" || to === "")
      throw invalidArgument("The option to", "an address", to);
    return { to, code: checkRedirectCode(code) };
  },
  handle(request, { data }) {
    const { to, code } = data as Required<RedirectOptions>;
    request.redirect(addPrefix(request.forwardedPrefix, to), code);
  },
};
