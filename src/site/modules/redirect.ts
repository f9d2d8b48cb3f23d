import { addPrefix } from "../../shared/http/forwarded-prefix.js";
import { readOptions, type OptionTable } from "../../shared/options/table.js";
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

const OPTIONS = {
  to: (to: unknown, what) => {
    if (typeof to === "string" && to !== "") return to;
    throw invalidArgument(what, "an address", to);
  },
  code: (code = 301) => checkRedirectCode(code),
} satisfies OptionTable<RedirectOptions>;

export function checkRedirectCode(code: number): number {
  if ([301, 302, 303, 307, 308].includes(code)) return code;
  throw invalidArgument("A redirect's code", "301, 302, 303, 307 or 308", code);
}

/** Redirects every request under its prefix to one address. */
export const redirect: Module<RedirectOptions> = {
  methods: ["GET", "HEAD"],
  admitUpload: limitUnusedUpload,
  create(options): Required<RedirectOptions> {
    return readOptions("redirect", options, OPTIONS);
  },
  handle(request, { data }) {
    const { to, code } = data as Required<RedirectOptions>;
    request.redirect(addPrefix(request.forwardedPrefix, to), code);
  },
};
