import tls, { type SecureVersion } from "node:tls";

/** Node's default for the process can raise our minimum TLS version, but never lower it. */
export function minVersion(ours: "TLSv1.2" | "TLSv1.3"): SecureVersion {
  return tls.DEFAULT_MIN_VERSION === "TLSv1.3" ? "TLSv1.3" : ours;
}
