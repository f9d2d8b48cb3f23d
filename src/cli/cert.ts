import { lstatSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { createSelfSignedCertificate, LacewingError } from "../index.js";
import { usageError, type Command } from "./command.js";

export const cert: Command = {
  usage: "cert HOST... [--out FOLDER] [--force]",
  help: `Makes a self-signed certificate for these names and addresses: cert.pem and key.pem.

  --out FOLDER  Where to write them. Default: .certs
  --force       Replace files that are there`,

  run(args) {
    const { values, positionals: hosts } = parseArgs({
      args,
      allowPositionals: true,
      options: { out: { type: "string" }, force: { type: "boolean" } },
    });
    if (hosts.length === 0) throw usageError("Name a host, as in: lacewing cert localhost");
    // Hidden, so that "lacewing serve" in the same folder does not publish the key.
    const { out = ".certs", force = false } = values;
    const [certFile, keyFile] = [join(out, "cert.pem"), join(out, "key.pem")];
    const taken = [certFile, keyFile].filter((file) => lstatSync(file, { throwIfNoEntry: false }));
    if (taken[0] !== undefined && !force) {
      throw new LacewingError("EEXIST", `${taken[0]} exists. Use --force, or another --out.`);
    }
    const made = createSelfSignedCertificate({ hosts });
    mkdirSync(out, { recursive: true });
    // Writing over an old key would keep its permissions.
    for (const file of taken) rmSync(file);
    writeFileSync(keyFile, made.key, { flag: "wx", mode: 0o600 });
    writeFileSync(certFile, made.cert, { flag: "wx" });
    console.log(`Wrote ${certFile} and ${keyFile} for ${hosts.join(", ")}.`);
  },
};
