import { execFile } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect } from "chai";
import { startWeb } from "../../support/app.js";
import { scratchFolder } from "../../support/cleanup.js";
import { until } from "../../support/mailbox.js";

const HEAVY = `
import { writeFileSync } from "node:fs";
import { threadId } from "node:worker_threads";
import { HttpError } from ${JSON.stringify(import.meta.resolve("lacewing-ts"))};
export default async ({ rest, body }) => {
  if (rest === "exit") process.exit(3);
  if (rest === "throw") throw new Error("private");
  if (rest === "refuse") throw new HttpError(409, "Taken");
  if (rest === "id") return String(threadId);
  if (rest === "hang") {
    writeFileSync(new URL("begun", import.meta.url), "");
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  }
  return { status: 201, headers: { "X-Rest": rest }, body: body.toString().toUpperCase() };
};`;

function writeHeavy() {
  const heavy = join(scratchFolder(), "heavy.mjs");
  writeFileSync(heavy, HEAVY);
  return heavy;
}

async function startServices(limits = {}, mode = "blocked") {
  const heavy = writeHeavy();
  const app = await startWeb(
    (web, { load, state, pump, emit }, { heavy, limits }) => {
      const { Site } = load("node:module").createRequire(process.cwd() + "/")("lacewing-ts/site");
      pump.onPost(() => emit("post", true));
      const echo = (request, { data }) =>
        request.writeJson([data.name, data.method, data.query, `${data.body}`, data.headers.x]);
      state.site = new Site(web)
        .mount("/cgi", "services", { handlers: { echo, heavy }, threads: 1, ...limits })
        .mount("/any", "services", { handlers: { "*": echo } });
    },
    { argument: { heavy, limits }, mode },
  );
  app.status = async (path) => (await app.fetch(path)).status;
  app.begun = () => until(() => existsSync(join(heavy, "../begun")));
  return app;
}

describe("services", () => {
  it("calls a handler by name, else the default, else answers 404", async () => {
    const app = await startServices();
    const init = { method: "PUT", body: "b", headers: { x: "y" } };
    expect(JSON.parse(await app.text("/cgi/echo?a=%ff+1", init))).to.eql([
      "echo",
      "PUT",
      "a=%ff+1",
      "b",
      "y",
    ]);
    expect(JSON.parse(await app.text("/any/what"))[0]).to.equal("what");
    expect(await app.status("/cgi/constructor")).to.equal(404);
  });

  for (const mode of ["blocked", "eventLoop"]) {
    it(`queues calls for a thread, and leaves onPost alone (${mode})`, async () => {
      const app = await startServices({}, mode);
      const call = async (body) => {
        const reply = await app.fetch("/cgi/heavy/r", { method: "POST", body });
        return `${reply.status} ${reply.headers.get("x-rest")} ${await reply.text()}`;
      };
      expect(await Promise.all(["a", "b", "c"].map(call))).to.eql([
        "201 r A",
        "201 r B",
        "201 r C",
      ]);
      expect(app.events("post").all).to.eql([]);
    });
  }

  it("keeps a thread that throws, and replaces one that ends", async () => {
    const app = await startServices();
    const id = await app.text("/cgi/heavy/id");
    expect(await app.text("/cgi/heavy/throw")).to.equal("Internal Server Error\n");
    expect((await app.next("error")).code).to.equal("LW_POOL_JOB_FAILED");
    expect(await app.status("/cgi/heavy/refuse")).to.equal(409);
    expect(await app.text("/cgi/heavy/id")).to.equal(id);
    expect(await app.status("/cgi/heavy/exit")).to.equal(500);
    expect(await app.text("/cgi/heavy/id"))
      .to.match(/^\d+$/)
      .and.not.equal(id);
  });

  it("stops a call at its time-out, and goes on with the queue", async () => {
    const app = await startServices({ timeoutMs: 2500 });
    const hung = app.status("/cgi/heavy/hang");
    await app.begun();
    expect(await Promise.all([hung, app.status("/cgi/heavy")])).to.eql([504, 201]);
  });

  it("answers 503 beyond the queue, and to what is open at close", async () => {
    const app = await startServices({ maxQueued: 0 });
    const hung = app.status("/cgi/heavy/hang");
    await app.begun();
    expect(await app.status("/cgi/heavy")).to.equal(503);
    expect(await app.status("/cgi/echo")).to.equal(200);
    await app.run(({ state }) => state.site.close());
    expect(await hung).to.equal(503);
  });

  it("lets the process end with a thread still there", async () => {
    const program = `
      import { EventPump, Webserver } from "lacewing-ts";
      import { Site } from "lacewing-ts/site";
      const pump = new EventPump();
      const web = new Webserver(pump).host({ localPort: 0, localAddress: "127.0.0.1" });
      new Site(web).mount("/", "services", { handlers: { "*": process.argv[1] } });
      void pump.startEventLoop();
      console.log((await fetch("http://127.0.0.1:" + web.port)).status);
      pump.close();`;
    const args = ["--input-type=module", "-e", program, writeHeavy()];
    const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 15_000 });
    expect(stdout).to.contain("201");
  });
});
