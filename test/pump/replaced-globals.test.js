import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { scratchFolder } from "../support/cleanup.js";
import { requireBundler } from "../support/platform.js";
import { ROOT, run } from "../support/processes.js";
import { HOSTING, startScript, startServing } from "../support/script.js";

const FAKES = {
  "Sinon's fake timers": `(await import("@sinonjs/fake-timers")).default.install({ toNotFake: ["nextTick"] });`,
  "node:test's mock timers": `(await import("node:test")).mock.timers.enable();`,
};
const LOOPS = {
  startEventLoop: "await pump.startEventLoop();",
  startSleepyTicking: "pump.startSleepyTicking(() => pump.tick());",
  steps: "for await (const step of pump.steps({ hz: 60 })) frames++;",
  runFixedStep: "pump.runFixedStep({ hz: 60 }, () => frames++);",
};

for (const [name, install] of Object.entries(FAKES)) {
  for (const when of ["before", "after"]) {
    describe(`with ${name} installed ${when} the library is loaded,`, () => {
      for (const [mode, loop] of Object.entries(LOOPS)) {
        it(`hooks, posts and timers run in ${mode}`, async () => {
          const app = await startServing(`
            ${when === "before" ? install + HOSTING : HOSTING + install}
            let frames = 0;
            web.onGet((request) => {
              const first = frames;
              const answer = (timer) => {
                if (${/step/i.test(mode)} && frames < first + 3) return;
                timer.stop();
                request.resume(async () => request.write("answered"));
              };
              request.hold();
              pump.post(() => new Timer(pump).onTick(answer).start(20));
            });
            ${loop}`);
          expect([await app.get(), await app.get()]).to.deep.equal(["answered", "answered"]);
        });
      }
    });
  }
}

describe("with other globals replaced,", () => {
  it("a certificate is made and checked by the system's clock", async () => {
    const script = startScript(`
      import { X509Certificate } from "node:crypto";
      const today = Date.now();
      (await import("@sinonjs/fake-timers")).default.install({ now: 0, toFake: ["Date"] });
      const { createSelfSignedCertificate, EventPump, Webserver } = await import("lacewing-ts");
      const made = createSelfSignedCertificate();
      new Webserver(new EventPump()).loadCertificate(made);
      const { validFrom, validTo } = new X509Certificate(made.cert);
      tell([Date.parse(validFrom) <= today, Date.parse(validTo) > today]);`);
    expect(await script.told.next()).to.deep.equal([true, true]);
  });

  it("promises, bytes, URLs and dates of the original classes are still known", async () => {
    const app = await startServing(`
      import { pathToFileURL } from "node:url";
      const date = new Date(0);
      ${HOSTING}
      for (const name of ["Promise", "Uint8Array", "URL", "Date"]) {
        globalThis[name] = class extends globalThis[name] {};
      }
      web.onGet(async (request) => {
        request.setLastModified(date).write(Buffer.from("bytes, "));
        request.writeFile(pathToFileURL(".npmrc"));
      });
      for (;;) pump.tick({ waitMs: 1000 });`);
    expect(await app.get()).to.match(/^bytes, omit-/);
  });
});

describe("under Vitest,", () => {
  it("requests are answered while timers are fake, and after they are real again", async function () {
    requireBundler(this);
    this.timeout(60_000);
    const cwd = scratchFolder();
    mkdirSync(join(cwd, "node_modules"));
    symlinkSync(ROOT, join(cwd, "node_modules/lacewing-ts"));
    const config = { test: { globals: true, server: { deps: { external: ["/lib/"] } } } };
    writeFileSync(join(cwd, "vitest.config.mjs"), `export default ${JSON.stringify(config)};`);
    writeFileSync(
      join(cwd, "fake.test.mjs"),
      `import { get } from "node:http";
      import { text } from "node:stream/consumers";
      import { EventPump, Timer, Webserver } from "lacewing-ts";
      test("answers", async () => {
        const pump = new EventPump();
        const web = new Webserver(pump).host({ localPort: 0, localAddress: "127.0.0.1" });
        web.onGet((request) => {
          request.hold().write("answered");
          const timer = new Timer(pump).onTick(() => (timer.stop(), request.resume())).start(5);
        });
        const ask = () => new Promise((resolve) => get("http://127.0.0.1:" + web.port, resolve)).then(text);
        const loop = pump.startEventLoop();
        vi.useFakeTimers();
        expect([await ask(), await ask()]).toEqual(["answered", "answered"]);
        vi.useRealTimers();
        expect(await ask()).toBe("answered");
        pump.close();
        await loop;
      }, 30000);`,
    );
    const vitest = join(ROOT, "node_modules/vitest/vitest.mjs");
    const output = await run(process.execPath, [vitest, "run"], { cwd, env: { NO_COLOR: "1" } });
    expect(output).to.match(/Tests +1 passed/);
  });
});
