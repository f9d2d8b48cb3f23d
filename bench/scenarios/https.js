import { compareUnderLoad } from "../support/wrk.js";

/** Each round connects anew, so a short one would measure handshakes. */
const MIN_SECONDS = 4;

export const title = `hello world over TLS on 128 connections, for at least ${MIN_SECONDS} s a round`;

export function run(settings) {
  const longer = { ...settings, seconds: Math.max(settings.seconds, MIN_SECONDS) };
  return compareUnderLoad(longer, {
    file: "https.js",
    contenders: ["lacewing", "node:https"],
    baseline: "node:https",
    scheme: "https",
  });
}
