import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { scratchFolder } from "../support/cleanup.js";
import { until } from "../support/mailbox.js";
import { pidNamespace } from "../support/pid-namespace.js";
import { IS_WINDOWS, skip } from "../support/platform.js";
import { ROOT } from "../support/processes.js";
import { requireProgram } from "../support/programs.js";
import { HOSTING, startScript, startServing } from "../support/script.js";

const BLOCKED_LOOPS = {
  runFixedStep: "pump.runFixedStep({ hz: 60 }, () => {});",
  "ticks that wait": "for (;;) pump.tick({ waitMs: Infinity });",
  "ticks that do not wait":
    "for (;;) { pump.tick(); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5); }",
  "ticks between promises": "for (;;) { pump.tick({ waitMs: 16 }); await null; }",
};
const LIBRARY = JSON.stringify(import.meta.resolve("lacewing-ts"));
const LONG = 1_000_000;

const count = (text, part) => text.split(part).length - 1;

/** Tells when the pump has had six seconds, more than any of its messages takes. */
const TELL_LATER = `new Timer(pump).onTick(() => tell("later")).start(6000);`;

describe("output to a pipe, in a blocked loop,", () => {
  for (const [name, loop] of Object.entries(BLOCKED_LOOPS)) {
    it(`goes on after a line that is longer than the pipe (${name})`, async () => {
      const app = await startServing(`${HOSTING}
        console.log("b".repeat(${LONG}));
        web.onGet((request) => {
          console.log("%s", "x".repeat(${LONG}));
          process.stdout.cork();
          process.stdout.write("é");
          process.stdout.write(Buffer.from("\\n"));
          process.stdout.uncork();
          throw new Error("e".repeat(${LONG}) + request.path);
        });
        ${loop}`);
      for (const path of ["/1", "/2", "/3"]) await app.get(path);
      await until(() => count(app.stdout, "é\n") === 3 && app.stderr.includes("e/3"));
      const expected = `${"b".repeat(LONG)}\n${`${"x".repeat(LONG)}\né\n`.repeat(3)}`;
      expect(app.stdout === expected).to.equal(true);
    });
  }

  it("loses no line of the access log while the reader pauses", async () => {
    const app = await startServing(
      `${HOSTING}
      const { Site } = await import("lacewing-ts/site");
      new Site(web).filter("/", "access_log").fallback(() => {});
      ${BLOCKED_LOOPS.runFixedStep}`,
      { paused: true },
    );
    const paths = Array.from({ length: 400 }, (_, index) => `/${index}/${"p".repeat(2000)}`);
    const replies = paths.map((path) => app.get(path));
    // Not for a reply, since the first tick may already log more than the pipe takes.
    const { stdout } = app.child;
    await until(() => stdout.readableLength >= stdout.readableHighWaterMark);
    app.read();
    await Promise.all(replies);
    await until(() => count(app.stdout, "\n") === paths.length);
    expect(app.stdout.match(/\/\d+\/p+/g)).to.have.members(paths);
  });

  it("goes on when it got stuck before there was a pump", async function () {
    if (IS_WINDOWS) skip(this, "on Windows Node's output always waits for the reader of a pipe");
    const app = await startServing(
      `console.log("b".repeat(${LONG}));
      console.log("queued");
      import { EventPump, Timer } from "lacewing-ts";
      const pump = new EventPump();
      new Timer(pump).onTick(() => console.log("beat")).start(100);
      tell(0);
      ${BLOCKED_LOOPS.runFixedStep}`,
      { paused: true },
    );
    app.read();
    await until(() => count(app.stdout, "beat\n") > 40);
    expect(app.stdout).to.match(/^b+queued\n(beat\n)+$/);
  });

  it("goes on, whole and in order, when the loop is a worker's", async () => {
    const file = join(scratchFolder(), "worker.mjs");
    writeFileSync(
      file,
      `import { EventPump } from ${LIBRARY};
      new EventPump().runFixedStep({ hz: 20 }, ({ index }) => console.log(String(index)));`,
    );
    const app = startScript(`
      import { Worker } from "node:worker_threads";
      new Worker(${JSON.stringify(file)}, { execArgv: [] });`);
    await until(() => app.stdout.includes("\n70\n"));
    expect(app.stdout.split("\n").slice(0, 71).map(Number)).to.eql([...Array(71).keys()]);
  });

  it("does not end the loop when the reader has gone", async () => {
    const app = await startServing(`${HOSTING}
      web.onGet((request) => (console.log("x".repeat(${LONG})), request.write("alive")));
      ${BLOCKED_LOOPS.runFixedStep}`);
    app.child.stdout.destroy();
    expect([await app.get(), await app.get()]).to.deep.equal(["alive", "alive"]);
  });
});

describe("output to a pipe that nobody reads", () => {
  for (const loop of [
    "await pump.startEventLoop()",
    "for await (const _ of pump.steps({ hz: 60 }));",
  ]) {
    it(`holds up nothing in ${loop}`, async function () {
      if (IS_WINDOWS) skip(this, "on Windows Node's output always waits for the reader of a pipe");
      const app = await startServing(
        `${HOSTING}
        web.onGet((request) => (console.log("x".repeat(${LONG})), request.write("alive")));
        ${loop}`,
        { paused: true },
      );
      expect([await app.get(), await app.get()]).to.deep.equal(["alive", "alive"]);
    });
  }
});

describe("a signal handler", function () {
  this.timeout(60_000);
  const handling = (name, loop) =>
    startServing(`${HOSTING} process.on("${name}", () => {}); ${TELL_LATER} ${loop}`);

  it("that a blocked loop starves is reported once, with the way out", async () => {
    const signals = ["SIGTERM", "SIGINT", "SIGHUP", IS_WINDOWS ? "SIGBREAK" : "SIGUSR2"];
    await Promise.all(
      Object.values(BLOCKED_LOOPS).map(async (loop, index) => {
        const app = await handling(signals[index], loop);
        await until(() => app.stderr.includes("LW_SIGNALS_STARVED"));
        await app.told.next();
        expect(count(app.stderr, `${signals[index]} cannot run`), loop).to.equal(1);
        expect(app.stderr).to.include("pump.steps(");
      }),
    );
  });

  it("is not reported where it can run, nor where there is none", async () => {
    const apps = await Promise.all([
      handling("SIGTERM", "setInterval(() => pump.tick(), 16);"),
      handling("SIGTERM", "for await (const step of pump.steps({ hz: 60 }));"),
      handling("SIGTERM", "pump.startSleepyTicking(() => pump.tick());"),
      handling("nothing", BLOCKED_LOOPS.runFixedStep),
    ]);
    for (const app of apps) expect([await app.told.next(), app.stderr]).to.eql(["later", ""]);
  });

  it("that a container's first process would need is reported too", async function () {
    const app = startScript(`${HOSTING} ${BLOCKED_LOOPS.runFixedStep}`, {
      wrapper: pidNamespace(this),
    });
    await until(() => app.stderr.includes("pump.steps("));
    expect(app.stderr).to.include("--init");
  });
});

describe("a pump that nobody turns", function () {
  this.timeout(60_000);
  const PLAIN = `
    import { Client, EventPump, Server, Udp, Webserver } from "lacewing-ts";
    const pump = new EventPump();
    const here = { localPort: 0, localAddress: "127.0.0.1" };`;
  const WAIT = "Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 7500);";

  async function stderrOf(source) {
    const app = startScript(`${PLAIN} ${source}; setTimeout(() => process.exit(), 7500);`);
    await app.ended;
    return app.stderr;
  }

  it("says so once, and names the modes", async () => {
    const sources = [
      "new Webserver(pump).onGet(() => {}).host(here)",
      "new Webserver(pump).host(here).onGet(() => {})",
      `new Server(pump).host(here); ${WAIT} process.exit()`,
      "new Udp(pump).host(here)",
      // Its loop has ended, and a request comes afterwards.
      `const web = new Webserver(pump).host(here).onGet(() => {});
      for await (const step of pump.steps({ hz: 60 })) break;
      fetch("http://127.0.0.1:" + web.port)`,
      // The same, while the wait for its very first turn has yet to run out.
      `const web = new Webserver(pump).onGet(() => {}).host(here);
      new Server(pump).host(here);
      for await (const step of pump.steps({ hz: 60 })) break;
      fetch("http://127.0.0.1:" + web.port)`,
    ];
    for (const [index, stderr] of (await Promise.all(sources.map(stderrOf))).entries()) {
      expect(count(stderr, "LW_PUMP_NOT_TURNED"), sources[index]).to.equal(1);
      for (const mode of [
        "startEventLoop",
        "steps",
        "tick",
        "runFixedStep",
        "startSleepyTicking",
      ]) {
        expect(stderr).to.include(`pump.${mode}(`);
      }
    }
  });

  it("says nothing if it needs no tick, or gets one", async () => {
    const sources = [
      `const web = new Webserver(pump).serveFiles("/", "docs").host(here);
      await (await fetch("http://127.0.0.1:" + web.port + "/pump.md")).text()`,
      "new Server(pump).host(here); pump.startEventLoop()",
      "new Server(pump).host(here); pump.tick({ waitMs: 7500 }); process.exit()",
      "await new Server(pump).host(here).close()",
    ];
    expect(await Promise.all(sources.map(stderrOf))).to.deep.equal(sources.map(() => ""));
  });
});

describe("the I/O thread", () => {
  const SETUP = { "setup.cjs": "globalThis.isSetUp = true;", "set up.mjs": "" };

  for (const options of [
    "--require ./setup.cjs",
    "-r ./setup.cjs --max-old-space-size=900",
    '--require=./setup.cjs --import "./set up.mjs"',
    '--no-warnings --experimental-loader="./set up.mjs" -r ./setup.cjs',
  ]) {
    it(`starts with NODE_OPTIONS='${options}', after a change of folder`, async () => {
      const cwd = scratchFolder();
      for (const [name, text] of Object.entries(SETUP)) writeFileSync(join(cwd, name), text);
      const app = await startServing(
        `process.chdir(${JSON.stringify(ROOT)});
        ${HOSTING.replace('"lacewing-ts"', LIBRARY)}
        web.onGet((request) => request.writeJson([isSetUp, process.env.NODE_OPTIONS]));
        ${BLOCKED_LOOPS.runFixedStep}`,
        { cwd, env: { NODE_OPTIONS: options } },
      );
      expect(JSON.parse(await app.get())).to.deep.equal([true, options]);
    });
  }

  it("starts, or names the cause, when the working directory has been deleted", async function () {
    if (IS_WINDOWS) skip(this, "Windows cannot delete a working directory");
    const app = startScript(
      `import { rmdirSync } from "node:fs";
      import { EventPump, Server } from "lacewing-ts";
      process.chdir(${JSON.stringify(scratchFolder())});
      rmdirSync(process.cwd());
      process.chdir(".");
      try {
        tell(new Server(new EventPump()).host({ localPort: 0, localAddress: "127.0.0.1" }).hosting);
      } catch (error) {
        tell(error.message);
      }`,
    );
    expect(String(await app.told.next())).to.match(/^true$|working directory is deleted/);
  });

  for (const spare of [0, 2, 5]) {
    it(`says that it could not start with ${spare} file descriptors to spare`, async function () {
      const app = startScript(
        `import { closeSync, openSync } from "node:fs";
        import { EventPump, Server } from "lacewing-ts";
        process.stdout, process.stderr;
        const open = [];
        try {
          for (;;) open.push(openSync("/dev/null"));
        } catch {}
        open.slice(0, ${spare}).forEach((file) => closeSync(file));
        try {
          new Server(new EventPump()).host({ localPort: 0, localAddress: "127.0.0.1" });
        } catch (error) {
          tell(error.message);
        }`,
        { wrapper: [requireProgram(this, "prlimit"), "--nofile=256"] },
      );
      // The message names the file that could not be opened, which may have any word in its path.
      expect((await app.told.next()).replace(/'[^']*'/, ""))
        .to.include("EMFILE")
        .and.not.match(/memory|bundled/);
    });
  }
});
