import { compareUnderLoad } from "../support/wrk.js";

export const title = "a site of 100 routes and two filters, beside a bare hook";

export function run(settings) {
  return compareUnderLoad(settings, {
    file: "site.js",
    contenders: ["site", "bare hook"],
    baseline: "bare hook",
    path: "/route73/42",
  });
}
