import type { Request } from "../../index.js";
import { badRequest } from "../../util/errors.js";

export const MAX_FIELD_LENGTH = 2048;

/** What was posted to the login. */
export interface LoginFields {
  readonly name: string;
  readonly password: string;
  readonly next: string | undefined;
  /** True if a script sent the login as JSON. It then gets JSON, not a page or a redirect. */
  readonly isJson: boolean;
}

/** Reads a form or a JSON object. Missing fields get a 400, and do not count as an attempt. */
export function readLoginFields(request: Request): LoginFields {
  const isJson = holdsJson(request);
  const json = isJson ? (Object(request.json()) as Record<string, unknown>) : undefined;
  const read = (field: string): unknown => (json === undefined ? request.POST(field) : json[field]);
  // A page of the application's own may ask for only one of the two, such as a PIN.
  const absent = !isJson && (read("user") ?? read("password")) !== undefined ? "" : undefined;
  const [name, password, next] = [read("user") ?? absent, read("password") ?? absent, read("next")];
  if (typeof name !== "string" || typeof password !== "string") {
    throw badRequest("Post the strings user and password, as a URL-encoded form or a JSON object.");
  }
  if (Math.max(name.length, password.length) > MAX_FIELD_LENGTH) {
    throw badRequest(`A name or password has ${MAX_FIELD_LENGTH} characters at most.`);
  }
  return { name, password, next: typeof next === "string" ? next : undefined, isJson };
}

/** Unless they are told the type, `fetch` labels JSON as text and curl labels it as a form. */
function holdsJson(request: Request): boolean {
  if (/^application\/(?:[^;]*\+)?json\b/i.test(request.header("content-type") ?? "")) return true;
  return /^\s*\{/.test(request.body.toString());
}
