export { accessLog, type AccessLogOptions } from "./access-log.js";
export type { AccountOptions } from "./accounts.js";
export { basicAuth, type BasicAuthOptions } from "./basic-auth.js";
export type { LoginForm } from "./login-page.js";
export { hashPassword, verifyPassword } from "../../shared/passwords/hashing.js";
export { rateLimit, type RateLimitOptions } from "./rate-limit.js";
export { sameOrigin, type SameOriginOptions } from "./same-origin.js";
export { sessionLogin, type SessionLoginOptions } from "./session-login.js";
export { bodyLimit, type BodyLimitOptions } from "./body-limit.js";
