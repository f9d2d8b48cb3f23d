import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { absolutePath, pathExists, type FilePath } from "../shared/files/paths.js";
import { LacewingError, show, toError } from "../util/errors.js";
import { chainOf, isFor, ranked } from "./chain.js";
import type { Contents } from "./contents.js";
import { namesOf } from "./identity.js";
import { readError, readFile } from "./load.js";

const CERTBOT_FOLDER = "/etc/letsencrypt/live";
const CERTBOT_FILES = ["fullchain.pem", "privkey.pem"];
const CANDIDATE = /\.(pem|crt|cer|cert|der|key|pfx|p12|ca-bundle)$/i;

type File = Contents & { readonly path: string };

/** The files that hold the best certificate for `name`, its issuers and its key. */
export function findInFolder(store: FilePath, name: string, passphrase?: string): string[] {
  const folder = /^my$/i.test(String(store)) ? CERTBOT_FOLDER : absolutePath(store);
  // An unreadable file may belong to another site, so it is reported only if nothing is found.
  const skipped: string[] = [];
  const attempt = <Item>(read: () => Item[]): Item[] => {
    try {
      return read();
    } catch (error) {
      skipped.push(toError(error).message);
      return [];
    }
  };
  const subfolders = list(folder)
    .map((entry) => join(folder, entry))
    .filter(pathExists);
  const files = [folder, ...subfolders]
    .flatMap((one) => attempt(() => candidatesIn(one)))
    .flatMap((path) => attempt<File>(() => [{ path, ...readFile(path, passphrase) }]));

  const all = files.flatMap((file) => file.certificates);
  const named = all.filter((one) => isFor(one, name));
  for (const leaf of ranked(named, name)) {
    const home = files.find((file) => file.certificates.includes(leaf));
    if (home === undefined) continue;
    if (home.opaquePfx !== undefined) return [home.path];
    // The nearest copy of a key is the one that will be renewed along with the certificate.
    const near = [home, ...files.filter(({ path }) => dirname(path) === dirname(home.path))];
    const key = [...near, ...files].find(({ keys }) => keys.some((k) => leaf.checkPrivateKey(k)));
    if (key === undefined) continue;
    const pool = near.flatMap((file) => file.certificates);
    const issuers = chainOf(leaf, pool).flatMap(
      ({ raw }) => near.find((file) => file.certificates.some((one) => one.raw.equals(raw))) ?? [],
    );
    return [...new Set([home, ...issuers, key].map(({ path }) => path))];
  }

  const problem =
    named.length > 0
      ? `The certificate for ${show(name)} in "${folder}" has no private key there.`
      : `No certificate in "${folder}" is for ${show(name)}. It has: ${namesOf(all) || "none"}.`;
  const message = [problem, "Check the name and the store.", ...skipped.slice(0, 3)].join(" ");
  throw new LacewingError("LW_CERTIFICATE_NOT_FOUND", message);
}

function candidatesIn(folder: string): string[] {
  const entries = list(folder);
  // certbot's other files repeat parts of these two.
  const isCertbot = CERTBOT_FILES.every((file) => entries.includes(file));
  const chosen = isCertbot ? CERTBOT_FILES : entries.filter((entry) => CANDIDATE.test(entry));
  return chosen.map((entry) => join(folder, entry));
}

function list(folder: string): string[] {
  try {
    return readdirSync(folder).sort();
  } catch (error) {
    throw readError(folder, error);
  }
}
