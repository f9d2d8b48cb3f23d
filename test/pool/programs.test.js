import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "chai";
import { build } from "esbuild";
import { scratchFolder } from "../support/cleanup.js";
import { requireBundler } from "../support/platform.js";
import { ROOT, run, start } from "../support/processes.js";

const LIBRARY = JSON.stringify(import.meta.resolve("lacewing-ts"));
const JOBS = JSON.stringify(import.meta.resolve("./jobs.js"));

function writeFiles(files) {
  const folder = scratchFolder();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

/** Runs `body` with `pump` and `pool`, until the process ends by itself. */
async function runProgram(body, options = {}) {
  const source = `
    import { EventPump, ThreadPool } from ${LIBRARY};
    const pump = new EventPump();
    const pool = new ThreadPool(pump, new URL(${JOBS}), ${JSON.stringify({ threads: 1, ...options })});
    const outcome = (promise) => promise.catch((error) => error.code);
    ${body}`;
  const ended = await start(process.execPath, ["--input-type=module", "-e", source]).ended;
  expect(ended.code, ended.stderr).to.equal(0);
  return { ...ended, lines: ended.stdout.split("\n") };
}

describe("A program with a ThreadPool", () => {
  it("settles promises with no tick, behind callbacks too, and ends when the pool is idle", async () => {
    const { lines } = await runProgram(
      `pool.run({ do: "echo" }, () => console.log("called back"));
      for (const job of ["echo", "spin", "exit", "throw", "echo"]) {
        console.log(await outcome(pool.run({ do: job, value: "fine" })));
      }`,
      { timeoutMs: 500 },
    );
    expect(lines).to.eql([
      "fine",
      "LW_POOL_TIMEOUT",
      "LW_POOL_THREAD_DIED",
      "LW_POOL_JOB_FAILED",
      "fine",
    ]);
  });

  it("can await a job in the body of pump.steps", async () => {
    const { lines, stderr } = await runProgram(`
      for await (const { index } of pump.steps({ hz: 100 })) {
        console.log(await pool.run({ do: "echo", value: "step " + index }));
        if (index === 1) break;
      }`);
    expect([lines, stderr]).to.eql([["step 0", "step 1"], ""]);
  });

  it("rejects a promise for a full queue, and for an abort", async () => {
    const { lines } = await runProgram(
      `const controller = new AbortController();
      const first = pool.run({ do: "spin" }, { signal: controller.signal });
      console.log(await outcome(pool.run({ do: "echo" })));
      controller.abort("Left");
      console.log(await first.catch(({ code, cause }) => code + " " + cause));`,
      { maxQueued: 0 },
    );
    expect(lines).to.eql(["LW_POOL_FULL", "LW_POOL_ABORTED Left"]);
  });

  it("rejects promises at pump.close(), calls nothing back, and ends", async () => {
    const { lines } = await runProgram(`
      pool.run({ do: "echo" }, () => console.log("called back"));
      await pool.run({ do: "echo" });
      const promise = pool.run({ do: "spin" });
      pump.close();
      console.log(await outcome(promise), String(pool.pending));
      pool.close();`);
    expect(lines).to.eql(["LW_CLOSED 0"]);
  });

  it("needs none of the globals that test runners replace", async () => {
    const { lines } = await runProgram(
      `const fakes = ["setTimeout", "setImmediate", "queueMicrotask", "performance", "Date", "URL"];
      for (const name of fakes) globalThis[name] = function () {};
      console.log(await outcome(pool.run({ do: "spin" })));
      console.log(await pool.run({ do: "echo", value: "fine" }));`,
      { timeoutMs: 500 },
    );
    expect(lines).to.eql(["LW_POOL_TIMEOUT", "fine"]);
  });

  it("shows all of a job's output, though its loop never runs", async () => {
    const { lines, stderr } = await runProgram(`
      pool.run({ do: "print", lines: 20000 }, () => process.exit());
      for (;;) pump.tick({ waitMs: 1000 });`);
    expect(lines).to.eql([...Array.from({ length: 20_000 }, (_, n) => `line ${n}`), "written"]);
    expect(stderr).to.equal("to standard error\n");
  });

  for (const preload of ["--require ./setup.cjs", "--import ./setup.cjs", "--import setup"]) {
    for (const [when, hasPwd, expected] of [
      ["never", false, "preloaded"],
      ["after", false, "preloaded"],
      ["before", true, "preloaded"],
      ["before", false, "started without"],
    ]) {
      const title = `${preload}, chdir ${when} the import, ${hasPwd ? "with" : "no"} PWD`;
      it(`has threads that are ${expected}: ${title}`, async () => {
        const chdir = `process.chdir(${JSON.stringify(scratchFolder())});`;
        const setup = 'globalThis.mark = "preloaded";';
        const cwd = writeFiles({
          "setup.cjs": setup,
          "node_modules/setup/index.js": setup,
          "job.mjs": 'export default () => globalThis.mark ?? "started without";',
          "app.mjs": `
            ${when === "before" ? chdir : ""}
            const { EventPump, ThreadPool } = await import(${LIBRARY});
            ${when === "after" ? chdir : ""}
            const pump = new EventPump();
            const pool = new ThreadPool(pump, new URL("job.mjs", import.meta.url));
            pool.run(0, (error, result) => console.log(error ?? result));
            while (pool.pending > 0) pump.tick({ waitMs: 1000 });`,
        });
        const env = { NODE_OPTIONS: preload, PWD: hasPwd ? cwd : undefined };
        expect(await run(process.execPath, ["app.mjs"], { cwd, env })).to.equal(expected);
      });
    }
  }

  for (const [format, extension] of [
    ["esm", "mjs"],
    ["cjs", "cjs"],
  ]) {
    it(`works when it is bundled as ${format}`, async function () {
      requireBundler(this);
      const cwd = scratchFolder();
      const common = { bundle: true, platform: "node", format, logLevel: "error" };
      const bundle = (name, input) =>
        build({
          ...common,
          ...input,
          absWorkingDir: ROOT,
          outfile: join(cwd, `${name}.${extension}`),
        });
      const contents = `
        import { EventPump, HttpError, ThreadPool } from "lacewing-ts";
        const pump = new EventPump({ ioEntry: "io.${extension}" });
        const pool = new ThreadPool(pump, "job.${extension}", { threads: 1 });
        pool.run({ do: "echo", value: "fine" }, (error, result) => console.log(error ?? result));
        pool.run({ do: "refuse" }, (error) => console.log(error instanceof HttpError && error.code));
        while (pool.pending > 0) pump.tick({ waitMs: 1000 });`;
      await bundle("app", { stdin: { contents, resolveDir: ROOT } });
      await bundle("io", { entryPoints: ["lacewing-ts/io"] });
      await bundle("job", { entryPoints: ["test/pool/jobs.js"] });
      expect(await run(process.execPath, [`app.${extension}`], { cwd })).to.equal("fine\nTAKEN");
    });
  }
});
