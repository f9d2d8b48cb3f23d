import { findInFolder } from "../tls/folder-store.js";
import { expiryOf } from "../tls/identity.js";
import { loadFiles, loadMemory } from "../tls/load.js";
import { loadFromWindowsStore } from "../tls/windows-store.js";
import type { Data } from "../util/bytes.js";
import { checkBoolean, checkOptions, checkString } from "../util/checks.js";
import { invalidArgument, LacewingError } from "../util/errors.js";
import { absolutePath, pathText, type FilePath } from "../util/files.js";
import type { CertificateSlot } from "./certificate-slot.js";

/** Options of `loadCertificateFile`. */
export interface CertificateFileOptions {
  /** The private key's file, unless the key is in the certificate's. */
  keyFile?: FilePath | undefined;
  /** For an encrypted key or a PFX. */
  passphrase?: string | undefined;
  /** A name that the certificate must be for. It chooses, where the file holds several. */
  commonName?: string | undefined;
  /** Loads the files again whenever they change. Default: false. */
  watch?: boolean | undefined;
}

/** A certificate in memory. `cert` may hold the chain, and the key too. */
export type CertificateData =
  | { cert: Data; key?: Data | undefined; passphrase?: string | undefined }
  | { pfx: Data; passphrase?: string | undefined };

/** Options of `loadSystemCertificate`. */
export interface SystemCertificateOptions {
  /** Whose store it is, on Windows. Default: `"CurrentUser"`. */
  location?: "CurrentUser" | "LocalMachine" | undefined;
  /** For an encrypted key or a PFX in a folder. */
  passphrase?: string | undefined;
  /** Loads the files that were found again whenever they change. Not on Windows. Default: false. */
  watch?: boolean | undefined;
}

/**
 * A server that can speak TLS. Each load checks the certificate and replaces the earlier one, for
 * new connections only. A load that throws leaves the earlier one serving.
 */
export abstract class CertificateOwner {
  /** @internal */
  protected abstract get certificateSlot(): CertificateSlot;

  /** Whether a certificate has been loaded. */
  get certificateLoaded(): boolean {
    return this.certificateSlot.current !== undefined;
  }

  /** When the loaded certificate expires. */
  get certificateExpiry(): Date | undefined {
    const { current } = this.certificateSlot;
    return current && expiryOf(current);
  }

  /** Loads a PEM, DER or PFX file. */
  loadCertificateFile(file: FilePath, options: CertificateFileOptions = {}): this {
    checkOptions("loadCertificateFile", options, ["keyFile", "passphrase", "commonName", "watch"]);
    const { keyFile = file, passphrase, commonName, watch = false } = options;
    checkPassphrase(passphrase);
    if (commonName !== undefined) checkName("The option commonName", commonName);
    checkBoolean("The option watch", watch);
    const paths = [...new Set([file, keyFile].map(certificatePath))];
    this.certificateSlot.load(() => loadFiles(paths, passphrase, commonName), watch ? paths : []);
    return this;
  }

  /** Loads PEM, DER or PFX from memory. */
  loadCertificate(data: CertificateData): this {
    if (typeof data === "string" || ArrayBuffer.isView(data)) {
      throw secretArgument("loadCertificate takes { cert, key } or { pfx, passphrase }.");
    }
    const isPfx = "pfx" in Object(data);
    checkOptions("loadCertificate", data, [...(isPfx ? ["pfx"] : ["cert", "key"]), "passphrase"]);
    checkPassphrase(data.passphrase);
    const inputs: [string, Data][] = "pfx" in data ? [["pfx", data.pfx]] : [["cert", data.cert]];
    if ("key" in data && data.key !== undefined) inputs.push(["key", data.key]);
    this.certificateSlot.load(() => loadMemory(inputs, data.passphrase));
    return this;
  }

  /**
   * Loads the certificate for `commonName` from a store. On Windows that is a system store, such as
   * `"MY"`. Elsewhere it is a folder, and `"MY"` stands for certbot's.
   */
  loadSystemCertificate(
    store: FilePath,
    commonName: string,
    location: SystemCertificateOptions["location"] | SystemCertificateOptions = {},
  ): this {
    const options = typeof location === "string" ? { location } : location;
    checkOptions("loadSystemCertificate", options, ["location", "passphrase", "watch"]);
    const { passphrase, watch = false } = options;
    const owner = options.location ?? "CurrentUser";
    checkName("The store", pathText(store));
    checkName("The common name", commonName);
    checkPassphrase(passphrase);
    checkBoolean("The option watch", watch);
    if (!["CurrentUser", "LocalMachine"].includes(owner)) {
      throw invalidArgument("The location", '"CurrentUser" or "LocalMachine"', owner);
    }

    if (process.platform === "win32") {
      if (watch) throw invalidArgument("The option watch", "false for a Windows store", watch);
      this.certificateSlot.load(() => loadFromWindowsStore(pathText(store), commonName, owner));
    } else {
      const paths = findInFolder(store, commonName, passphrase);
      this.certificateSlot.load(() => loadFiles(paths, passphrase, commonName), watch ? paths : []);
    }
    return this;
  }
}

/** Unlike `invalidArgument`, does not quote what it was given, which would put a secret in a log. */
function secretArgument(message: string): LacewingError {
  return new LacewingError("LW_INVALID_ARGUMENT", message);
}

function checkPassphrase(passphrase: unknown): void {
  if (passphrase === undefined || typeof passphrase === "string") return;
  throw secretArgument("The option passphrase must be a string.");
}

function checkName(what: string, name: unknown): void {
  checkString(what, name);
  if (name === "" || name.includes("\0")) throw invalidArgument(what, "a name", name);
}

function certificatePath(path: FilePath): string {
  if (!pathText(path).includes("-----BEGIN")) return absolutePath(path);
  throw secretArgument("loadCertificateFile takes paths, but got PEM. Use loadCertificate.");
}
