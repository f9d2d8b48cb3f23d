export { Cache, type CacheOptions } from "./cache.js";
export type { Handler, Module, ModuleContext } from "./handler.js";
export type { PathParams } from "./params.js";
export { Route } from "./route.js";
export { Site } from "./site.js";
export { Template, type TemplateOptions } from "./template.js";

export { metrics, type MetricsOptions } from "./modules/metrics.js";
export { redirect, type RedirectOptions } from "./modules/redirect.js";
export { response, type ResponseOptions } from "./modules/response.js";
export { rewrite, type RewriteOptions, type RewriteRule } from "./modules/rewrite.js";
export { serveFiles, type ServeFilesOptions } from "./modules/serve-files.js";
export type { ServiceCall, ServiceReply } from "./services/call.js";
export { services, type ServicesOptions } from "./services/services.js";

export * from "./config/index.js";
export * from "./filters/index.js";
export * from "./pages/index.js";
