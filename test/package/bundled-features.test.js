import { once } from "node:events";
import { join } from "node:path";
import { expect } from "chai";
import { build } from "esbuild";
import { hashSync } from "bcryptjs";
import WebSocket from "ws";
import { scratchFolder } from "../support/cleanup.js";
import { requireBundler } from "../support/platform.js";
import { listening, ROOT, start } from "../support/processes.js";

const FORMATS = [
  { format: "esm", app: "app.mjs", io: "io.mjs", ioEntry: 'new URL("io.mjs", import.meta.url)' },
  { format: "cjs", app: "app.cjs", io: "io.cjs", ioEntry: '__dirname + "/io.cjs"' },
];

/** Uses each part of the library that loads its code late. */
const program = (ioEntry) => `
  import { createSelfSignedCertificate, EventPump, Webserver } from "lacewing-ts";
  import { basicAuth, Site } from "lacewing-ts/site";
  const pump = new EventPump({ ioEntry: ${ioEntry} });
  const web = new Webserver(pump, { compress: true });
  const site = new Site(web);
  site.filter("/in", basicAuth, { users: { ann: ${JSON.stringify(hashSync("pw", 4))} } });
  site.get("/in", (request) => request.write("in".repeat(1000)));
  site.post("/upload", (request) => request.write(String(request.uploads.length)));
  site.webSocket("/socket", (request) => void request.acceptWebSocket());
  site.get("/certificate", (request) => {
    web.loadCertificate(createSelfSignedCertificate({ hosts: ["localhost"] }));
    request.write("made");
  });
  try {
    site.mount("/s", "services", { handlers: { a: process.argv[1] } });
  } catch (error) {
    console.log(error.message);
  }
  web.host({ localPort: 0, localAddress: "127.0.0.1" });
  console.log("Listening on http://127.0.0.1:" + web.port);
  for (;;) pump.tick({ waitMs: 100 });
`;

describe("An application bundled by the manual's recipe", () => {
  for (const { format, app, io, ioEntry } of FORMATS) {
    it(`runs all that loads late, or refuses it at the start (${format})`, async function () {
      requireBundler(this);
      const cwd = scratchFolder();
      const common = { bundle: true, platform: "node", format, logLevel: "error" };
      const stdin = { contents: program(ioEntry), resolveDir: ROOT };
      await build({ ...common, stdin, outfile: join(cwd, app) });
      const entry = { absWorkingDir: ROOT, entryPoints: ["lacewing-ts/io"] };
      await build({ ...common, ...entry, outfile: join(cwd, io) });
      const { url, lines, errorOutput } = await listening(start(process.execPath, [app], { cwd }));
      expect(lines.all[0]).to.include("--external:lacewing-ts");

      const logIn = (password) =>
        fetch(`${url}/in`, { headers: { Authorization: `Basic ${btoa(`ann:${password}`)}` } });
      expect((await logIn("wrong")).status, errorOutput()).to.equal(401);
      const reply = await logIn("pw");
      expect(reply.status).to.equal(200);
      expect(reply.headers.get("content-encoding")).to.be.oneOf(["br", "gzip"]);

      const body = new FormData();
      body.set("file", new Blob(["a"]), "a.txt");
      const uploaded = await fetch(`${url}/upload`, { method: "POST", body });
      expect(await uploaded.text(), errorOutput()).to.equal("1");
      const socket = new WebSocket(`${url.replace("http", "ws")}/socket`);
      await once(socket, "open");
      socket.terminate();
      expect(await (await fetch(`${url}/certificate`)).text(), errorOutput()).to.equal("made");
    });
  }
});
