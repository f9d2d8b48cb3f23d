import { spawn } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { expect } from "chai";
import { version } from "lacewing-ts";
import { afterTest, scratchFolder } from "../support/cleanup.js";
import { ask, connectHttp2 } from "../support/https.js";
import { IS_WINDOWS, requireSignals } from "../support/platform.js";
import { listening, ROOT, start } from "../support/processes.js";

const MAIN = join(ROOT, "lib/cli/main.js");

describe("The lacewing command", () => {
  let cwd;
  beforeEach(() => void (cwd = scratchFolder()));
  const lacewing = (line) => start(process.execPath, [MAIN, ...line.split(" ")], { cwd });
  const write = (name, text) => writeFileSync(join(cwd, name), text);

  it("prints its version and help", async () => {
    expect(await lacewing("--version").ended).to.include({ code: 0, stdout: version });
    expect((await lacewing("--help").ended).stdout).to.include("lacewing cert HOST");
    expect((await lacewing("serve --help").ended).stdout).to.include("--port N");
  });

  it("serves the current folder on loopback, but not the key that it made there", async () => {
    write("index.html", "home");
    await lacewing("cert localhost").ended;
    const { url } = await listening(lacewing("serve --port 0"));
    expect(url).to.include("//127.0.0.1:");
    expect(await (await fetch(url)).text()).to.equal("home");
    expect((await fetch(`${url}.certs/key.pem`)).status).to.equal(404);
  });

  it("mounts a module's exports, and lets --port override the file", async () => {
    write("lacewing.conf", "listener localhost:1\nsite { &hi /hi }");
    write("h.mjs", "export const hi = (request) => request.write('hi');");
    const { url, port } = await listening(lacewing("serve --handlers h.mjs --port 0"));
    expect(port).to.not.equal(1);
    expect(await (await fetch(`${url}hi`)).text()).to.equal("hi");
  });

  it("serves HTTPS with a certificate of its own, or the config file's", async () => {
    expect((await listening(lacewing("serve --https --port 0"))).url).to.match(/^https:/);
    await lacewing("cert 127.0.0.1 --out .").ended;
    write("a.conf", "tls_listener localhost:0 { cert = cert.pem\nkey = key.pem }");
    const { url } = await listening(lacewing("serve --https --config a.conf"));
    const session = await connectHttp2({ secureUrl: url }, readFileSync(join(cwd, "cert.pem")));
    expect((await ask(session, "/")).status).to.equal(404);
  });

  for (const signal of ["SIGINT", "SIGTERM"]) {
    it(`exits cleanly on ${signal}`, async function () {
      requireSignals(this);
      const child = spawn(process.execPath, [MAIN, "serve", "--port", "0"], { cwd });
      afterTest(() => child.kill("SIGKILL"));
      await once(createInterface(child.stdout), "line");
      child.kill(signal);
      expect(await once(child, "exit")).to.eql([0, null]);
    });
  }

  for (const [line, status, cause] of [
    ["dance", 2, "no command"],
    ["serve --prot 1", 2, "--prot"],
    ["serve --port x", 2, "port must"],
    ["serve --host=", 2, "--host is empty"],
    ["serve nowhere", 1, "no folder"],
    ["serve --config bad.conf", 1, "bad.conf:2: "],
    ["serve --config none.conf", 1, "none.conf"],
    ["serve --config bad.conf --handlers none.js", 1, "none.js"],
    ["cert", 2, "Name a host"],
  ]) {
    it(`reports the mistake of "${line}" in one line`, async () => {
      write("bad.conf", "\nsite { &nope / }");
      const { code, stderr } = await lacewing(line).ended;
      expect(code, line).to.equal(status);
      expect(stderr)
        .to.match(/^lacewing: .*\n$/)
        .and.include(cause);
    });
  }

  it("writes a certificate and a private key, and replaces them only when told", async () => {
    const [cert, key] = ["cert.pem", "key.pem"].map((name) => join(cwd, ".certs", name));
    const names = () => new X509Certificate(readFileSync(cert)).subjectAltName;
    await lacewing("cert a.test").ended;
    expect((await lacewing("cert b.test").ended).stderr).to.include("--force");
    expect(names()).to.equal("DNS:a.test");
    await lacewing("cert b.test --force").ended;
    expect(names()).to.equal("DNS:b.test");
    if (!IS_WINDOWS) expect(statSync(key).mode & 0o777).to.equal(0o600);
  });
});
