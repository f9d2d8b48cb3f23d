import { existsSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect } from "chai";
import { folderWith } from "../support/folders.js";
import { startPebble, visitWhenReady } from "../support/pebble.js";
import { skip } from "../support/platform.js";
import { ROOT, start } from "../support/processes.js";
import { requireNode } from "../support/programs.js";
import { openWebSocket } from "../support/websocket.js";

const DENIED = "ERR_ACCESS_DENIED";
const knows = (flag) => process.allowedNodeEnvironmentFlags.has(flag);
const MODEL = knows("--permission") ? "--permission" : "--experimental-permission";
const BASICS = [
  MODEL,
  `--allow-fs-read=${ROOT}*`,
  ...(knows("--allow-net") ? ["--allow-net"] : []),
];
const RESTRICTED = [...BASICS, "--allow-worker"];
const url = (path) => JSON.stringify(pathToFileURL(join(ROOT, path)));

/** Runs a module in a folder with files to allow and to forbid. */
function run(source, { flags = [], env, cwd = files(), node = process.execPath }) {
  const prelude = `import { EventPump, ThreadPool, Webserver } from ${url("lib/index.js")};`;
  const args = [...flags, "--input-type=module", "-e", prelude + source];
  return start(node, args, { cwd, env: { PWD: cwd, ...env } });
}

function files() {
  return folderWith({ "open/a.txt": "open", "secret/a.txt": "secret" });
}

/** Serves from a blocked loop. `before` runs ahead of the pump's start. */
async function serve(options, before = "") {
  const { lines } = run(
    `const folder = process.cwd();
    ${before};
    const pump = new EventPump();
    const web = new Webserver(pump).onError(() => {});
    web.onGet((request) => request.writeFile(folder + "/" + request.url));
    web.onUploadPost((request, [upload]) => upload.saveAs(folder + "/" + request.url));
    console.log(String(web.host({ localPort: 0, localAddress: "127.0.0.1" }).port));
    for (;;) pump.tick({ waitMs: 1000 });`,
    options,
  );
  const port = await lines.next();
  return async (path, init) => {
    const reply = await fetch(`http://127.0.0.1:${port}/${path}`, init);
    return reply.ok ? reply.text() : reply.status;
  };
}

/** The outcome of each attempt on a pool's thread. */
async function attempt(attempts, options) {
  const { lines } = run(
    `const pool = new ThreadPool(new EventPump(), new URL(${url("test/pump/restricted-job.js")}));
    const jobs = ${JSON.stringify(attempts)}.map((input) => pool.run(input));
    console.log(JSON.stringify(await Promise.all(jobs)));`,
    options,
  );
  return JSON.parse(await lines.next());
}

describe("Under Node's permission model", () => {
  for (const [how, optionsWith] of Object.entries({
    "on the command line": (flags) => ({ flags }),
    "in NODE_OPTIONS": (flags) => ({
      env: { NODE_OPTIONS: flags.map((flag) => JSON.stringify(flag)).join(" ") },
    }),
  })) {
    describe(`with the flags ${how}`, () => {
      it("the I/O thread sends only the files that the process may read", async () => {
        const cwd = files();
        const flags = [...RESTRICTED, "--allow-fs-read", join(cwd, "open")];
        const get = await serve({ cwd, ...optionsWith(flags) });
        expect(await get("open/a.txt")).to.equal("open");
        expect(await get("secret/a.txt")).to.equal(403);
      });

      it("a relative grant stays where it was after a change of directory", async () => {
        const cwd = files();
        // From "open/deep", the last grant would mean "secret".
        mkdirSync(join(cwd, "open/deep"));
        const flags = [...RESTRICTED, "--allow-fs-read=./open", "--allow-fs-read=../../secret/*"];
        const get = await serve({ cwd, ...optionsWith(flags) }, `process.chdir("open/deep")`);
        expect(await get("open/a.txt")).to.equal("open");
        expect(await get("secret/a.txt")).to.equal(403);
      });

      it("a job reads, writes and starts programs only as the process may", async () => {
        const cwd = files();
        const [open, secret] = [join(cwd, "open"), join(cwd, "secret")];
        const flags = [...RESTRICTED, `--allow-fs-read=${open}`, `--allow-fs-write=${open}`];
        const attempts = [
          ["read", join(open, "a.txt")],
          ["write", join(open, "b.txt")],
          ["read", join(secret, "a.txt")],
          ["write", join(secret, "b.txt")],
          ["spawn"],
        ];
        const outcomes = await attempt(attempts, { cwd, ...optionsWith(flags) });
        expect(outcomes).to.eql(["done", "done", DENIED, DENIED, DENIED]);
      });
    });
  }

  it("a thread does not gain the working directory, as Node 24 would give it", async function () {
    const options = {
      node: requireNode(this, "24"),
      flags: ["--permission", ...RESTRICTED.slice(1)],
    };
    expect(await (await serve(options))("secret/a.txt")).to.equal(403);
    expect(await attempt([["read", "secret/a.txt"]], options)).to.eql([DENIED]);
  });

  it("an upload is saved only where the process may write", async () => {
    const cwd = files();
    const open = join(cwd, "open");
    const flags = [...RESTRICTED, `--allow-fs-read=${open}`, `--allow-fs-write=${open}`];
    const send = await serve({ cwd, flags, env: { TMPDIR: open, TEMP: open } });
    const body = new FormData();
    body.set("file", new Blob(["uploaded"]), "b.txt");
    await send("open/b.txt", { method: "POST", body });
    expect(await send("open/b.txt")).to.equal("uploaded");
    expect(await send("secret/b.txt", { method: "POST", body })).to.equal(500);
    expect(existsSync(join(cwd, "secret/b.txt"))).to.equal(false);
  });

  it("folders, pages, compression and WebSockets need no grant beyond the application's files", async () => {
    const text = "compress me ".repeat(1000);
    const cwd = folderWith({ "a.txt": text, "index.html": "<!--#webem name -->" });
    const { lines } = run(
      `import { Site, pages } from ${url("lib/site/index.js")};
      const pump = new EventPump();
      const web = new Webserver(pump, { compress: true }).serveFiles("/files", ".");
      new Site(web).mount("/pages", pages, { path: ".", includes: { name: () => "Ann" } });
      web.onWebSocket((request) => request.acceptWebSocket().send("welcome"));
      console.log(String(web.host({ localPort: 0, localAddress: "127.0.0.1" }).port));
      for (;;) pump.tick({ waitMs: 1000 });`,
      { cwd, flags: [...RESTRICTED, `--allow-fs-read=${cwd}`] },
    );
    const origin = `http://127.0.0.1:${await lines.next()}`;
    const file = await fetch(`${origin}/files/a.txt`);
    expect(await file.text()).to.equal(text);
    expect(file.headers.has("content-encoding")).to.equal(true);
    expect(await (await fetch(`${origin}/pages/index.html`)).text()).to.equal("Ann");
    expect(await (await openWebSocket(origin)).messages.next()).to.equal("welcome");
  });

  it("a certificate is obtained and stored", async function () {
    // Node 24 forbids more than Node 20 does, such as fsync.
    const node = requireNode(this, "24");
    const pebble = await startPebble(this);
    const folder = dirname(pebble.options.folder);
    const flags = [
      "--permission",
      ...RESTRICTED.slice(1),
      `--allow-fs-read=${folder}`,
      `--allow-fs-write=${folder}`,
    ];
    const { lines } = run(
      `const pump = new EventPump();
      const LOOPBACK = { localPort: 0, localAddress: "127.0.0.1" };
      const web = new Webserver(pump).onGet((request) => request.write("hello")).host(LOOPBACK);
      web.obtainCertificate(${JSON.stringify(pebble.options)}).hostSecure(LOOPBACK);
      console.log(JSON.stringify([web.port, web.portSecure]));
      for (;;) pump.tick({ waitMs: 1000 });`,
      { node, flags },
    );
    const [port, securePort] = JSON.parse(await lines.next());
    pebble.port80 = port;
    expect((await visitWhenReady(pebble, securePort)).text).to.equal("hello");
  });

  it("the network is closed to the I/O thread where it is to the process", async function () {
    if (!knows("--allow-net")) skip(this, "this Node has no --allow-net");
    const flags = RESTRICTED.filter((flag) => flag !== "--allow-net");
    const source = `new Webserver(new EventPump()).host({ localPort: 0, localAddress: "127.0.0.1" });`;
    const { code, stderr } = await run(source, { flags }).ended;
    expect(code).to.equal(1);
    expect(stderr).to.include("Use --allow-net");
  });

  it("a job may start a program where the process may", async () => {
    const flags = [...RESTRICTED, "--allow-child-process", "--allow-fs-read=*"];
    const cwd = folderWith({ "child.cjs": "process.exit(7);" });
    expect(await attempt([["spawn"], ["fork", "child.cjs"]], { cwd, flags })).to.eql([
      "done",
      "done",
    ]);
  });

  it("a pump that may start no thread names the flag", async () => {
    const { code, stderr } = await run("new Webserver(new EventPump());", { flags: BASICS }).ended;
    expect(code).to.equal(1);
    expect(stderr).to.include("Start Node with --allow-worker");
  });

  it("grants that a thread cannot be given stop the start, with the remedy", async function () {
    const node = requireNode(this, "24.5");
    const nodeOptions = { "allow-worker": true, "allow-fs-read": [`${ROOT}*`] };
    const config = folderWith({ "node.json": JSON.stringify({ nodeOptions }) });
    const flags = ["--permission", `--experimental-config-file=${join(config, "node.json")}`];
    const source = `new Webserver(new EventPump()).host({ localPort: 0, localAddress: "127.0.0.1" });`;
    const { code, stderr } = await run(source, { node, flags }).ended;
    expect(code).to.equal(1);
    expect(stderr).to.include("on the command line or in NODE_OPTIONS");
  });
});

describe("A job", () => {
  const attempts = [["evaluate"], ["patch"]];

  it("is held to the flags that harden the process", async () => {
    const flags = ["--disallow-code-generation-from-strings", "--frozen-intrinsics"];
    expect(await attempt(attempts, { flags })).to.eql(["EvalError", "TypeError"]);
  });

  it("is free where the process is", async () => {
    expect(await attempt([...attempts, ["spawn"]], {})).to.eql(["done", "done", "done"]);
  });
});
