import { pathText, type FilePath } from "../../shared/files/paths.js";
import { flag, oneOf, readOptions, type OptionTable } from "../../shared/options/table.js";
import { findInFolder } from "../../tls/folder-store.js";
import { loadFiles } from "../../tls/load.js";
import { loadFromWindowsStore } from "../../tls/windows-store.js";
import { invalidArgument } from "../../util/errors.js";
import type { CertificateSet } from "./certificate-set.js";
import {
  fileSource,
  memorySource,
  readName,
  readPassphrase,
  type CertificateData,
  type CertificateFileOptions,
} from "./certificate-source.js";

/** Options of `loadSystemCertificate`. */
export interface SystemCertificateOptions {
  /** Whose store it is, on Windows. Default: `"CurrentUser"`. */
  location?: "CurrentUser" | "LocalMachine" | undefined;
  /** For an encrypted key or a PFX in a folder. */
  passphrase?: string | undefined;
  /** Loads the files that were found again whenever they change. Not on Windows. Default: false. */
  watch?: boolean | undefined;
}

const SYSTEM_OPTIONS = {
  location: oneOf(["CurrentUser", "LocalMachine"], "CurrentUser"),
  passphrase: readPassphrase,
  watch: flag(false),
} satisfies OptionTable<SystemCertificateOptions>;

/**
 * The base class of servers that support TLS. Each `load` method checks a certificate and makes it
 * the default for new connections. If it throws, the earlier certificate stays in use.
 */
export abstract class CertificateOwner {
  /** @internal */
  protected abstract get certificates(): CertificateSet;

  /** Whether a certificate has been loaded or added. */
  get certificateLoaded(): boolean {
    return !this.certificates.isEmpty;
  }

  /** When its certificate expires. With several certificates, the earliest date. */
  get certificateExpiry(): Date | undefined {
    return this.certificates.firstExpiry;
  }

  /** Loads the default certificate from a PEM, DER or PFX file. */
  loadCertificateFile(file: FilePath, options: CertificateFileOptions = {}): this {
    this.certificates.load(fileSource("loadCertificate", file, options));
    return this;
  }

  /** Loads the default certificate from PEM, DER or PFX in memory. */
  loadCertificate(data: CertificateData): this {
    this.certificates.load(memorySource("loadCertificate", data));
    return this;
  }

  /**
   * Adds a certificate for the clients that ask for one of its names (SNI). It replaces one that
   * was added for the same names with the same kind of key.
   */
  addCertificate(data: CertificateData): this {
    this.certificates.add(memorySource("addCertificate", data));
    return this;
  }

  /**
   * Like `addCertificate`, but reads a file. With `watch`, it reloads the file when that changes.
   */
  addCertificateFile(file: FilePath, options: CertificateFileOptions = {}): this {
    this.certificates.add(fileSource("addCertificate", file, options));
    return this;
  }

  /**
   * Loads the certificate for `commonName` from a store. On Windows that is a system store, such as
   * `"MY"`. Elsewhere it is a folder, and `"MY"` means `/etc/letsencrypt/live`.
   */
  loadSystemCertificate(
    store: FilePath,
    commonName: string,
    location: SystemCertificateOptions["location"] | SystemCertificateOptions = {},
  ): this {
    const options = typeof location === "string" ? { location } : location;
    const {
      location: owner,
      passphrase,
      watch,
    } = readOptions("loadSystemCertificate", options, SYSTEM_OPTIONS);
    readName(pathText(store), "The store");
    readName(commonName, "The common name");

    if (process.platform === "win32") {
      if (watch) throw invalidArgument("The option watch", "false for a Windows store", watch);
      this.certificates.load({
        read: () => loadFromWindowsStore(pathText(store), commonName, owner),
      });
    } else {
      const paths = findInFolder(store, commonName, passphrase);
      this.certificates.load({
        read: () => loadFiles(paths, passphrase, commonName),
        watched: watch ? paths : [],
      });
    }
    return this;
  }
}
