import { execFileSync } from "node:child_process";
import { randomUUID, X509Certificate } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "node:tls";
import { scratchFolder } from "./cleanup.js";
import { requireProgram } from "./programs.js";
import { RawClient } from "./sockets.js";

const NEW_KEY = {
  ec: "ec -pkeyopt ec_paramgen_curve:P-256",
  rsa: "rsa:2048",
  rsa512: "rsa:512",
  ed25519: "ed25519",
};
const AUTHORITY = "basicConstraints=critical,CA:TRUE\nkeyUsage=critical,keyCertSign";
const DAY_MS = 86_400_000;

/**
 * Makes certificates with OpenSSL, in a folder that lasts for the current test. Each is
 * `{ cert, key, fullChain }` as PEM, with `certFile`, `keyFile`, `fullChainFile`, `root`, `issuer`,
 * `fingerprint` and `expiry`.
 */
export class CertificateMaker {
  #program;

  constructor(test) {
    this.#program = requireProgram(test, "openssl");
    this.folder = scratchFolder();
  }

  /** Runs OpenSSL in the folder, and gives its output. `words` is split at spaces; `rest` is not. */
  openssl(words, ...rest) {
    const options = { cwd: this.folder, stdio: "pipe" };
    return execFileSync(this.#program, [...words.split(" "), ...rest], options);
  }

  /** Gives the path of a new file. */
  write(data, name = randomUUID()) {
    writeFileSync(join(this.folder, name), data);
    return join(this.folder, name);
  }

  /** A root, or with `issuer` an intermediate. */
  authority(name, options) {
    return this.#make(name, AUTHORITY, options);
  }

  /** A server's certificate, by default for localhost, and under a new root and intermediate. */
  leaf({ name = "localhost", altNames = `DNS:${name},IP:127.0.0.1`, ...options } = {}) {
    const issuer = options.issuer ?? this.authority("Issuer", { issuer: this.authority("Root") });
    return this.#make(name, `subjectAltName=${altNames}`, { ...options, issuer });
  }

  /** A PFX whose chain is in the wrong order, root first. `flags` are OpenSSL's. */
  pfx(leaf, passphrase, flags = "") {
    const chain = this.write(leaf.root.cert + leaf.issuer.fullChain);
    const files = ["-in", leaf.certFile, "-inkey", leaf.keyFile, "-certfile", chain];
    const words = `pkcs12 -export ${flags}`.trim();
    return this.openssl(words, ...files, "-passout", `pass:${passphrase}`);
  }

  /** Issues or renews as certbot does: new files in archive/, and links to them in live/. */
  certbot(lineage, leaf) {
    const live = join(this.folder, "live", lineage);
    mkdirSync(live, { recursive: true });
    mkdirSync(join(this.folder, "archive"), { recursive: true });
    const files = { cert: leaf.cert, privkey: leaf.key, fullchain: leaf.fullChain };
    for (const [name, pem] of Object.entries(files)) {
      const target = join("archive", randomUUID());
      this.write(pem, target);
      rmSync(join(live, `${name}.pem`), { force: true });
      symlinkSync(join("../..", target), join(live, `${name}.pem`));
    }
    return { file: join(live, "fullchain.pem"), keyFile: join(live, "privkey.pem") };
  }

  #make(name, extensions, { issuer, keyType = "ec", fromDay = -1, toDay = 30, pss } = {}) {
    const id = randomUUID();
    const stamp = (day) =>
      new Date(Date.now() + day * DAY_MS).toISOString().replace(/[-:T]|\.\d+/g, "");
    // Of OpenSSL 3.0's commands, only `ca` takes both dates.
    this.write("", `${id}.db`);
    this.write(
      `[ca]\ndefault_ca=own\n[own]\ndatabase=${id}.db\nnew_certs_dir=.\nrand_serial=yes\n` +
        `default_md=default\npolicy=any\nx509_extensions=added\n[any]\ncommonName=optional\n` +
        `[added]\n${extensions}\n`,
      `${id}.cnf`,
    );
    const request = `req -newkey ${NEW_KEY[keyType]} -nodes -keyout ${id}.key -out ${id}.csr`;
    this.openssl(request, "-subj", name === "" ? "/" : `/CN=${name}`);
    this.openssl(
      `ca -batch -notext -config ${id}.cnf -in ${id}.csr -out ${id}.crt`,
      ...["-startdate", stamp(fromDay), "-enddate", stamp(toDay)],
      ...(issuer ? ["-cert", issuer.certFile] : ["-selfsign"]),
      ...["-keyfile", issuer?.keyFile ?? `${id}.key`],
      ...(pss ? ["-sigopt", "rsa_padding_mode:pss"] : []),
    );
    const [certFile, keyFile, requestFile] = ["crt", "key", "csr"].map((extension) =>
      join(this.folder, `${id}.${extension}`),
    );
    const cert = readFileSync(certFile, "utf8");
    const { fingerprint256: fingerprint, validTo } = new X509Certificate(cert);
    const fullChain = issuer ? cert + issuer.fullChain : "";
    const made = { cert, certFile, keyFile, requestFile, fullChain, issuer, fingerprint };
    return Object.assign(made, {
      key: readFileSync(keyFile, "utf8"),
      fullChainFile: this.write(fullChain),
      root: issuer?.root ?? made,
      expiry: new Date(validTo),
    });
  }
}

/** A `RawClient` over TLS that trusts `ca` alone. `fingerprint` is that of the server's leaf. */
export async function connectSecure(port, ca, options = {}) {
  const client = new RawClient(connect({ port, host: "127.0.0.1", ca, ...options }));
  await once(client.socket, "secureConnect");
  client.fingerprint = client.socket.getPeerCertificate().fingerprint256;
  return client;
}
