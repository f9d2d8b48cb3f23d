import { absolutePath, pathText, type FilePath } from "../../shared/files/paths.js";
import {
  asGiven,
  flag,
  optional,
  readOptions,
  type OptionTable,
} from "../../shared/options/table.js";
import type { Identity } from "../../tls/identity.js";
import { loadFiles, loadMemory } from "../../tls/load.js";
import type { Data } from "../../util/bytes.js";
import { checkOptions, checkString } from "../../util/checks.js";
import { invalidArgument, LacewingError } from "../../util/errors.js";

/** Options of `loadCertificateFile` and `addCertificateFile`. */
export interface CertificateFileOptions {
  /** The private key's file, unless the key is in the certificate's. */
  keyFile?: FilePath | undefined;
  /** For an encrypted key or a PFX. */
  passphrase?: string | undefined;
  /** A name that the certificate must be for. Use it if the file holds several certificates. */
  commonName?: string | undefined;
  /** Loads the files again whenever they change. Default: false. */
  watch?: boolean | undefined;
}

const FILE_OPTIONS = {
  keyFile: asGiven<FilePath | undefined>,
  passphrase: readPassphrase,
  commonName: optional(readName),
  watch: flag(false),
} satisfies OptionTable<CertificateFileOptions>;

/** A certificate in memory. `cert` may hold the chain, and the key too. */
export type CertificateData =
  | { cert: Data; key?: Data | undefined; passphrase?: string | undefined }
  | { pfx: Data; passphrase?: string | undefined };

/** Where a certificate comes from. */
export interface CertificateSource {
  readonly read: () => Identity;
  /** A change to any of these files causes another `read`. */
  readonly watched?: readonly string[];
  /** Equal for sources that read the same files with the same `commonName`. */
  readonly id?: string;
}

/** The method to name in error messages. The name of its variant for files adds "File". */
type Call = "loadCertificate" | "addCertificate";

export function fileSource(
  call: Call,
  file: FilePath,
  options: CertificateFileOptions,
): CertificateSource {
  const {
    keyFile = file,
    passphrase,
    commonName,
    watch,
  } = readOptions(`${call}File`, options, FILE_OPTIONS);
  const paths = [...new Set([file, keyFile].map((path) => certificatePath(call, path)))];
  return {
    read: () => loadFiles(paths, passphrase, commonName),
    watched: watch ? paths : [],
    id: JSON.stringify([paths, commonName]),
  };
}

export function memorySource(call: Call, data: CertificateData): CertificateSource {
  if (typeof data === "string" || ArrayBuffer.isView(data)) {
    throw secretArgument(`${call} takes { cert, key } or { pfx, passphrase }.`);
  }
  const isPfx = "pfx" in Object(data);
  checkOptions(call, data, [...(isPfx ? ["pfx"] : ["cert", "key"]), "passphrase"]);
  readPassphrase(data.passphrase);
  const inputs: [string, Data][] = "pfx" in data ? [["pfx", data.pfx]] : [["cert", data.cert]];
  if ("key" in data && data.key !== undefined) inputs.push(["key", data.key]);
  return { read: () => loadMemory(inputs, data.passphrase) };
}

/** Unlike `invalidArgument`, does not quote the value, which would put a secret in a log. */
function secretArgument(message: string): LacewingError {
  return new LacewingError("LW_INVALID_ARGUMENT", message);
}

export function readPassphrase(passphrase: unknown): string | undefined {
  if (passphrase === undefined || typeof passphrase === "string") return passphrase;
  throw secretArgument("The option passphrase must be a string.");
}

export function readName(name: unknown, what: string): string {
  checkString(what, name);
  if (name === "" || name.includes("\0")) throw invalidArgument(what, "a name", name);
  return name;
}

function certificatePath(call: Call, path: FilePath): string {
  if (!pathText(path).includes("-----BEGIN")) return absolutePath(path);
  throw secretArgument(`${call}File takes paths, but got PEM. Use ${call}.`);
}
