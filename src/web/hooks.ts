import { HttpError } from "../util/errors.js";
import type { Request } from "./request/request.js";
import type { Upload } from "./uploads/upload.js";

/** A hook that is given a request. It may return a promise. */
export type RequestHook<Tag = unknown> = (request: Request<Tag>) => unknown;

export interface WebHooks<Tag> {
  onAdmit?: RequestHook<Tag>;
  onErrorPage?: (request: Request<Tag>, error: HttpError) => unknown;
  onGet?: RequestHook<Tag>;
  onPost?: RequestHook<Tag>;
  onHead?: RequestHook<Tag>;
  onRequest?: RequestHook<Tag>;
  onWebSocket?: RequestHook<Tag>;
  onDisconnect?: RequestHook<Tag>;
  onDrain?: RequestHook<Tag>;
  onUploadStart?: (request: Request<Tag>, upload: Upload) => unknown;
  onUploadChunk?: (request: Request<Tag>, upload: Upload, data: Buffer) => unknown;
  onUploadDone?: (request: Request<Tag>, upload: Upload) => unknown;
  onUploadPost?: (request: Request<Tag>, uploads: readonly Upload[]) => unknown;
}

export function hookFor<Tag>(hooks: WebHooks<Tag>, method: string): RequestHook<Tag> | undefined {
  const { onGet, onPost, onHead, onRequest } = hooks;
  if (method === "GET") return onGet ?? onRequest;
  if (method === "POST") return onPost ?? onRequest;
  return method === "HEAD" ? (onHead ?? onGet ?? onRequest) : onRequest;
}

/** The hook that answers a multipart request, once all of it is there. */
export function multipartHookFor<Tag>(
  hooks: WebHooks<Tag>,
  method: string,
): RequestHook<Tag> | undefined {
  const { onUploadPost, onUploadStart, onUploadChunk, onUploadDone } = hooks;
  if (method !== "POST") return hookFor(hooks, method);
  if (onUploadPost !== undefined) return (request) => onUploadPost(request, request.uploads);
  const takesUploads = (onUploadStart ?? onUploadChunk ?? onUploadDone) !== undefined;
  return hookFor(hooks, method) ?? (takesUploads ? () => undefined : undefined);
}

/** The name under which the request's handler `hook` was set. One function may have several. */
export function hookName<Tag>(
  hooks: WebHooks<Tag>,
  request: Request<Tag>,
  hook: RequestHook<Tag>,
): string {
  const { method } = request;
  if (hook === hooks.onWebSocket && request.wantsWebSocket) return "onWebSocket";
  if (hook === hooks.onPost && method === "POST") return "onPost";
  if (hook === hooks.onHead && method === "HEAD") return "onHead";
  if (hook === hooks.onGet && (method === "GET" || method === "HEAD")) return "onGet";
  return hook === hooks.onRequest ? "onRequest" : "onUploadPost";
}

/** The answer to a request that no hook takes. */
export function unhandled<Tag>(hooks: WebHooks<Tag>, method: string): HttpError {
  if (method === "GET" || method === "HEAD") return new HttpError(404, "Not Found");
  const headers = { Allow: hooks.onPost ? "GET, HEAD, POST" : "GET, HEAD" };
  return new HttpError(405, "Method Not Allowed", { headers });
}
