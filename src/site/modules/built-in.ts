import { accessLog } from "../filters/access-log.js";
import { basicAuth } from "../filters/basic-auth.js";
import { bodyLimit } from "../filters/body-limit.js";
import { rateLimit } from "../filters/rate-limit.js";
import { sameOrigin } from "../filters/same-origin.js";
import { sessionLogin } from "../filters/session-login.js";
import type { Module } from "../handler.js";
import { pages } from "../pages/index.js";
import { services } from "../services/services.js";
import { metrics } from "./metrics.js";
import { redirect } from "./redirect.js";
import { response } from "./response.js";
import { rewrite } from "./rewrite.js";
import { serveFiles } from "./serve-files.js";

/** The modules that every site knows, by the names that config files use. */
export const BUILT_IN_MODULES: readonly (readonly [string, Module])[] = [
  ["serve_files", serveFiles],
  ["redirect", redirect],
  ["response", response],
  ["rewrite", rewrite],
  ["basic_auth", basicAuth],
  ["session_login", sessionLogin],
  ["rate_limit", rateLimit],
  ["body_limit", bodyLimit],
  ["same_origin", sameOrigin],
  ["access_log", accessLog],
  ["services", services],
  ["pages", pages],
  ["metrics", metrics],
];

/** Filters that do not authenticate the client, and so never count as a login. */
export const ADMITTING_ANYONE = new Set<unknown>([rateLimit, bodyLimit, sameOrigin, accessLog]);
