import { compareOnFile } from "../support/static.js";

/** wrk counts only whole downloads, so a short round, or many at once, may count none. */
const MIN_SECONDS = 6;

export const title = `a 100 MiB file on one connection, for at least ${MIN_SECONDS} s a round`;

export function run(settings) {
  const seconds = Math.max(settings.seconds, MIN_SECONDS);
  return compareOnFile({ ...settings, seconds }, 100 * 1024 * 1024, { connections: 1 });
}
