import { segmentsOf } from "../../util/request-path.js";

/** A decoded path as a link. It has one leading slash, so it never names another host. */
export function encodePath(path: string): string {
  const names = segmentsOf(path).map(encodeURIComponent);
  return `/${names.join("/")}${names.length > 0 && path.endsWith("/") ? "/" : ""}`;
}
