// Runs on a pool's thread.
import { Html } from "../../index.js";
import { checkFunction, checkOptions } from "../../util/checks.js";
import type { ServiceCall, ServiceReply } from "./call.js";

export interface ServiceJob {
  /** The URL of the application's module. */
  readonly module: string;
  readonly call: Omit<ServiceCall, "body"> & { readonly body: Uint8Array };
}

export default async function runService({ module, call }: ServiceJob): Promise<ServiceReply> {
  const loaded = (await import(module)) as { default: (call: ServiceCall) => unknown };
  const handler = checkFunction(`The default export of ${module}`, loaded.default);
  const body = Buffer.from(call.body.buffer, call.body.byteOffset, call.body.length);
  const result = await handler({ ...call, body });
  if (result === undefined) return { status: 204 };
  if (typeof result === "string" || result instanceof Uint8Array) return { body: result };
  if (result instanceof Html) {
    return { headers: { "Content-Type": "text/html; charset=utf-8" }, body: result.toString() };
  }
  checkOptions("A service's reply", result, ["status", "headers", "body"]);
  return result as ServiceReply;
}
