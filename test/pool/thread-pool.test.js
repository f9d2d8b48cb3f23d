import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect } from "chai";
import { ThreadPool } from "lacewing-ts";
import { App, MODES } from "../support/app.js";
import { scratchFolder } from "../support/cleanup.js";
import { until } from "../support/mailbox.js";

const JOBS = fileURLToPath(new URL("jobs.js", import.meta.url));

/** An application with `state.pool`. What `state.tell` is called with arrives as "answer". */
async function startPool(mode, options = {}, { file = JOBS, env } = {}) {
  const app = new App({ mode, env });
  await app.run(
    ({ pump, state, emit, emitError }, { file, options }) => {
      pump.onError(emitError);
      state.pool = new ThreadPool(pump, file, { threads: 1, ...options });
      state.cells = new Int32Array(new SharedArrayBuffer(8));
      state.release = () => (Atomics.store(state.cells, 1, 1), Atomics.notify(state.cells, 1));
      const plain = (e) =>
        e && { ...e, name: e.name, message: e.message, stack: e.stack, cause: plain(e.cause) };
      state.tell = (error, result) => emit("answer", { error: plain(error), result });
    },
    { file, options },
  );
  app.give = (...inputs) =>
    app.run(({ state: { pool, cells, tell } }, inputs) => {
      for (const input of inputs) pool.run({ ...input, cells }, tell);
    }, inputs);
  app.ask = async (input) => (await app.give(input), app.next("answer"));
  app.outcomes = async (count) =>
    (await app.events("answer").take(count)).map(({ error, result }) => error?.code ?? result);
  app.counted = (count) =>
    until(async () => (await app.run(({ state }) => Atomics.load(state.cells, 0))) === count);
  return app;
}

function writeModule(name, source) {
  const file = join(scratchFolder(), name);
  writeFileSync(file, source);
  return file;
}

const echo = (value) => ({ do: "echo", value });

for (const mode of MODES) {
  describe(`ThreadPool (${mode})`, () => {
    it("calls back in a tick, with null and the result of a plain or an async job", async () => {
      const app = await startPool(mode);
      expect(await app.ask(echo([1, "a"]))).to.eql({ error: null, result: [1, "a"] });
      expect(await app.ask({ do: "later", value: 2 })).to.eql({ error: null, result: 2 });
      await app.run(({ pump, state }) => state.pool.run({ do: "echo" }, () => pump.tick()));
      // Only a hook is forbidden to tick, and what it throws goes to onError.
      expect((await app.next("error")).code).to.equal("LW_PUMP_BUSY");
      expect(await app.run(({ state }) => state.pool.pending)).to.equal(0);
    });

    it("takes the input as it was at the call, also for a job that has to wait", async () => {
      const app = await startPool(mode);
      await app.run(({ state: { pool, cells, tell, release } }) => {
        const input = { do: "echo", value: "before" };
        pool.run({ do: "wait", cells }, tell);
        pool.run(input, tell);
        input.value = "after";
        release();
      });
      expect(await app.outcomes(2)).to.eql(["released", "before"]);
    });

    it("moves a buffer of 32 MiB there and back", async () => {
      const app = await startPool(mode);
      const left = await app.run(({ state: { pool, tell } }) => {
        const bytes = new Uint8Array(32 * 2 ** 20).fill(7);
        pool.run({ do: "move", bytes }, { transfer: [bytes.buffer] }, (error, back) =>
          tell(error, [back.length, back.at(-1)]),
        );
        return bytes.length;
      });
      await app.give({ do: "keptLength" });
      expect([left, ...(await app.outcomes(2))]).to.eql([0, [32 * 2 ** 20, 8], 0]);
    });

    it("passes on what a job throws, and keeps the thread", async () => {
      const app = await startPool(mode);
      const thread = await app.ask({ do: "thread" });
      const { error } = await app.ask({ do: "throw" });
      expect(error).to.include({ code: "LW_POOL_JOB_FAILED", message: "A job failed: No path" });
      expect(error.cause).to.include({ name: "RangeError", message: "No path", code: "E_X" });
      expect(error.cause.stack).to.include("jobs.js");
      expect(error.cause.cause.message).to.equal("A wall");
      expect((await app.ask({ do: "throwText" })).error.message).to.include("Just text");
      expect((await app.ask({ do: "giveFunction" })).error.message).to.match(/result.*act\(\)/);
      expect((await app.ask({ do: "foreignHttpError" })).error.name).to.equal("LacewingError");
      expect((await app.ask({ do: "refuse" })).error).to.deep.include({
        name: "HttpError",
        status: 409,
        code: "TAKEN",
        message: "Taken",
        headers: { "X-By": "Ann" },
      });
      expect(await app.ask({ do: "thread" })).to.eql(thread);
    });

    it("gives a full queue to the callback, later, and leaves the buffers", async () => {
      const app = await startPool(mode, { maxQueued: 1 });
      await app.give({ do: "wait" }, echo("queued"));
      const atTheCall = await app.run(({ state: { pool, tell } }) => {
        const bytes = new Uint8Array(8);
        pool.run({ bytes }, { transfer: [bytes.buffer] }, tell);
        return [bytes.length, pool.pending];
      });
      expect(atTheCall).to.eql([8, 3]);
      expect((await app.next("answer")).error).to.include({ code: "LW_POOL_FULL", status: 503 });
      await app.run(({ state }) => state.release());
      expect(await app.outcomes(2)).to.eql(["released", "queued"]);
    });

    it("fails only the job that runs out of time", async () => {
      const app = await startPool(mode, { timeoutMs: 500 });
      await app.give(echo(1), { do: "spin" }, echo(2));
      expect(await app.outcomes(3)).to.eql([1, "LW_POOL_TIMEOUT", 2]);
    });

    for (const [job, cause] of [
      ["exit", "exited with code 3"],
      ["uncaught", "From a callback"],
      ["fillHeap", "out of memory"],
    ]) {
      it(`fails only the job whose thread dies, and says why: ${cause}`, async () => {
        const env = { NODE_OPTIONS: "--max-old-space-size=64" };
        const app = await startPool(mode, {}, { env });
        await app.give({ do: job }, echo("next"));
        expect(await app.outcomes(2)).to.eql(["LW_POOL_THREAD_DIED", "next"]);
        expect(app.events("answer").all[0].error.message).to.include(cause);
      });
    }

    it("tells onError of a thread that dies between jobs", async () => {
      const app = await startPool(mode);
      await app.give({ do: "leaveRejection" }, echo("next"));
      expect(await app.outcomes(2)).to.eql(["returned", "next"]);
      const { code, message } = await app.next("error");
      expect(`${code} ${message}`).to.match(/^LW_POOL_THREAD_DIED .*Left behind/);
    });

    for (const [fault, source, why] of [
      ["a syntax error", "\nexport default (;", /Unexpected token.*job\.mjs:2/],
      ["a missing import", 'import "./gone.js";', /Cannot find module.*gone\.js/],
      ["no default function", "export const a = 1;", /default export must be a function/],
      ["an exit", "process.exit(4);", /starting.*code 4/],
    ]) {
      it(`tells every waiting job of ${fault} in the module`, async () => {
        const app = await startPool(mode, {}, { file: writeModule("job.mjs", source) });
        await app.give({}, {}, {});
        for (const { error } of await app.events("answer").take(3)) {
          expect(error.message).to.match(why);
        }
      });
    }

    it("drops an aborted job that waits, and lets one that runs keep its thread", async () => {
      const app = await startPool(mode, { maxQueued: 20 });
      await app.run(({ state }) => {
        const { pool, cells, tell } = state;
        const { signal } = (state.controller = new AbortController());
        pool.run({ do: "wait", cells }, { signal }, tell);
        for (let n = 0; n < 20; n++) pool.run({ do: "count", cells }, { signal }, tell);
      });
      await app.counted(1);
      await app.run(({ state: { pool, controller, tell } }) => {
        controller.abort();
        pool.run({ do: "echo" }, { signal: controller.signal }, tell);
        for (let n = 0; n < 21; n++) pool.run({ do: "echo", value: "new" }, tell);
      });
      expect(await app.outcomes(23)).to.eql([...Array(22).fill("LW_POOL_ABORTED"), "LW_POOL_FULL"]);
      await app.run(({ state }) => state.release());
      expect(await app.outcomes(20)).to.eql(Array(20).fill("new"));
      expect((await app.ask({ do: "count" })).result).to.equal(1);
      expect(app.stderr).to.equal("");
    });

    it("fails what is pending at close, and takes no more", async () => {
      const app = await startPool(mode);
      await app.give({ do: "wait" }, echo(1));
      await app.counted(1);
      await app.run(({ state }) => state.pool.close());
      expect(await app.outcomes(2)).to.eql(["LW_CLOSED", "LW_CLOSED"]);
      expect(await app.give(echo(2)).catch((error) => error.code)).to.equal("LW_CLOSED");
    });
  });
}

describe("ThreadPool", () => {
  it("works through its queue with no tick, and keeps the answers for capped ticks", async () => {
    const app = await startPool("blocked", { threads: 2 });
    await app.setTicking(false);
    await app.give(...Array(200).fill({ do: "count" }));
    await app.counted(200);
    expect(app.events("answer").all).to.eql([]);
    await app.run(({ pump }) => pump.tick({ waitMs: 10_000, maxEvents: 1 }));
    expect(app.events("answer").all).to.have.length(1);
    await app.setTicking(true);
    expect(await app.outcomes(200)).to.have.members([...Array(200).keys()]);
  });

  it("runs as many jobs at once as it has threads", async () => {
    const app = await startPool("blocked", { threads: 3 });
    await app.give(...Array(3).fill({ do: "wait" }));
    await app.counted(3);
    await app.run(({ state }) => state.release());
    expect(await app.outcomes(3)).to.eql(Array(3).fill("released"));
  });

  it("does not time out a result that waits for a tick", async () => {
    const app = await startPool("blocked", { timeoutMs: 500 });
    await app.setTicking(false);
    // When the third job has run, the second has used up a whole time-out.
    await app.give(echo("in time"), { do: "spin" }, { do: "count" });
    await app.counted(1);
    await app.setTicking(true);
    expect(await app.outcomes(3)).to.eql(["in time", "LW_POOL_TIMEOUT", 0]);
  });

  it("does not count a slow load against the job", async () => {
    const source = "await new Promise((r) => setTimeout(r, 700)); export default () => 1;";
    const app = await startPool(
      "blocked",
      { timeoutMs: 500 },
      { file: writeModule("a.mjs", source) },
    );
    expect(await app.ask({})).to.eql({ error: null, result: 1 });
  });

  it("tries a module again that failed to load", async () => {
    const file = writeModule("job.mjs", 'throw new Error("Not yet");');
    const app = await startPool("blocked", {}, { file });
    expect((await app.ask({})).error.code).to.equal("LW_POOL_JOB_FAILED");
    writeFileSync(file, "export default () => 1;");
    expect((await app.ask({})).result).to.equal(1);
  });

  it("fails the jobs, and starts anew, if their inputs fill the queue's heap", async () => {
    const app = await startPool(
      "blocked",
      {},
      { env: { NODE_OPTIONS: "--max-old-space-size=64" } },
    );
    await app.run(({ state: { pool, cells, tell } }) => {
      const value = Array.from({ length: 20_000 }, (_, n) => ({ n }));
      pool.run({ do: "wait", cells }, tell);
      for (let n = 0; n < 200; n++) pool.run({ do: "echo", value }, () => {});
    });
    expect(await app.outcomes(1)).to.eql(["LW_POOL_THREAD_DIED"]);
    expect((await app.ask(echo(1))).result).to.equal(1);
  });

  it("says to compile a job whose kind of file Node cannot load", async () => {
    const app = await startPool("blocked", {}, { file: writeModule("job.tsx", "") });
    expect((await app.ask({})).error.message).to.match(/job\.tsx.*Compile the job to JavaScript/);
  });

  for (const target of ["module.exports", "exports.default"]) {
    it(`takes a CommonJS module's ${target}`, async () => {
      const file = writeModule("job.cjs", `${target} = ({ value }) => value * 2;`);
      const app = await startPool("blocked", {}, { file });
      expect((await app.ask({ value: 4 })).result).to.equal(8);
    });
  }

  it("throws at the call for wrong use", async () => {
    const app = await startPool("blocked");
    for (const [call, why] of [
      ['new ThreadPool(pump, "gone.js")', /^ENOENT .*gone\.js/],
      ["new ThreadPool(pump, file, { threads: 0 })", /^LW_INVALID_ARGUMENT .*threads/],
      ["new ThreadPool(pump, file, { timeout: 1 })", /^LW_INVALID_ARGUMENT .*timeoutMs/],
      ["pool.run({ act() {} }, tell)", /^LW_INVALID_ARGUMENT .*act\(\)/],
      ["pool.run({ act() {} })", /^LW_INVALID_ARGUMENT .*act\(\)/],
      ["pool.run(1, { transfer: [new Uint8Array(1)] })", /^LW_INVALID_ARGUMENT .*ArrayBuffer/],
      ["pool.run(1, { signal: {} })", /^LW_INVALID_ARGUMENT .*AbortSignal/],
      ["pool.run(1, {}, 2)", /^LW_INVALID_ARGUMENT .*callback/],
      ["pool.run(1, tell, {})", /^LW_INVALID_ARGUMENT /],
    ]) {
      const work = `({ pump, state: { pool, tell } }, file) => void ${call}`;
      expect(await app.run(work, JOBS).catch((e) => `${e.code} ${e.message}`), call).to.match(why);
    }
    expect(await app.run(({ state }) => state.pool.pending)).to.equal(0);
  });
});
