import type { KeyObject, X509Certificate } from "node:crypto";
import { LacewingError } from "../util/errors.js";

/** What one file or buffer was found to hold. */
export interface Contents {
  readonly certificates: X509Certificate[];
  readonly keys: KeyObject[];
  /**
   * A PFX that OpenSSL can use but node-forge cannot unpack. It holds the key of `certificates[0]`,
   * which cannot be extracted.
   */
  readonly opaquePfx?: { readonly pfx: Uint8Array; readonly passphrase: string };
}

/** `origin` names the input in the message: a quoted path, or an option's name. */
export function badCertificate(origin: string, why: string, cause?: unknown): LacewingError {
  const options = cause === undefined ? undefined : { cause };
  return new LacewingError("LW_BAD_CERTIFICATE", `Cannot load ${origin}: ${why}`, options);
}

export function badPassphrase(origin: string, passphrase: string | undefined): LacewingError {
  const why = passphrase
    ? "wrong password. Check the passphrase option."
    : "it is protected by a password. Give that as the passphrase option.";
  return new LacewingError("LW_BAD_PASSPHRASE", `Cannot load ${origin}: ${why}`);
}
