import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { scratchFolder } from "../support/cleanup.js";
import { startSecureWeb } from "../support/https.js";
import { until } from "../support/mailbox.js";
import {
  descriptors,
  heaps,
  inMiB,
  LONG,
  MiB,
  MINUTES,
  PROBED,
  report,
  requireProc,
  SEED,
  seeded,
} from "../support/soak.js";
import { ledgerHooks, VISITS } from "./traffic.js";

const VISITS_PER_SECOND = 50;
const AT_ONCE = 4;
const STAGES = LONG ? 10 : 1;
const EXPECTED_ERRORS = ["thrown", "LW_BAD_REQUEST", "LW_TLS_HANDSHAKE"];

/** Visits while `goesOn(visits)`, each kind as often as the others. A late one is not made up for. */
async function drive(app, goesOn, below) {
  let visits = 0;
  const round = [];
  const lane = async () => {
    while (goesOn(visits)) {
      visits++;
      if (round.length === 0) round.push(...VISITS);
      const [[name, visit]] = round.splice(below(round.length), 1);
      let timer;
      const stuck = new Promise((_, reject) => {
        timer = setTimeout(
          () => reject(new Error(`${name} got no answer.\n${app.stderr}`)),
          15_000,
        );
      });
      const visiting = Promise.race([visit(app, seeded(below(2 ** 31))), stuck]);
      await Promise.all([
        visiting.finally(() => clearTimeout(timer)),
        sleep((1000 * AT_ONCE) / VISITS_PER_SECOND),
      ]);
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, lane));
  return visits;
}

describe("mixed traffic whose clients vanish at every stage", () => {
  it(`ends each request once, and leaves nothing behind (seed ${SEED})`, async function () {
    requireProc(this);
    const seconds = LONG ? MINUTES * 60 : 4;
    this.timeout(seconds * 2000 + 90_000);
    const [folder, tempFolder] = [scratchFolder(), scratchFolder()];
    const download = join(folder, "large");
    writeFileSync(download, Buffer.alloc(16 * MiB));
    const app = await startSecureWeb(ledgerHooks, {
      pump: PROBED,
      options: { tempFolder },
      argument: { folder, download },
    });
    app.ports = await app.run(({ state }) => state.ports);
    const atRest = async () => {
      await until(async () => (await app.stats()).connections === 0);
      await until(() => app.run(({ state }) => state.open.size === 0));
      await until(() => readdirSync(tempFolder).length === 0);
    };
    const below = seeded(SEED);
    const descriptorsBefore = descriptors(app);

    // What loads or compiles on first use is no leak.
    await drive(app, (visits) => visits < VISITS.length * (LONG ? 20 : 2), below);
    await atRest();
    const before = await heaps(app);
    const began = performance.now();
    let visits = 0;
    // A leak grows in step with time, where compiled code and caches level off.
    const ioHeaps = [];
    for (let stage = 1; stage <= STAGES; stage++) {
      const endsAt = began + (stage / STAGES) * seconds * 1000;
      visits += await drive(app, () => performance.now() < endsAt, below);
      if (stage === STAGES) break;
      await atRest();
      // A collection would close a file that was forgotten.
      await until(() => descriptors(app) <= descriptorsBefore);
      ioHeaps.push((await heaps(app)).io);
    }
    const tookMs = performance.now() - began;
    await atRest();
    // Before the collection, which would close a file that was forgotten.
    await until(() => descriptors(app) <= descriptorsBefore);
    const after = await heaps(app);

    const { counts, errors } = await app.run(({ state }) => state.ledger);
    const change = (name) => `${inMiB(before[name])} -> ${inMiB(after[name])}`;
    report({
      "visits after the warm-up": `${visits} in ${Math.round(tookMs / 1000)} s`,
      ...counts,
      errors: JSON.stringify(errors),
      "application's heap": change("application"),
      "application's buffers": change("buffers"),
      "I/O thread's heap": change("io"),
      "the same, after each tenth of the time": [...ioHeaps, after.io].map(inMiB).join(", "),
      descriptors: `${descriptorsBefore} -> ${descriptors(app)}`,
      "temporary files": readdirSync(tempFolder).length,
    });
    expect(counts).to.include({
      twice: 0,
      closes: counts.sockets,
      requests: counts.finishes + counts.disconnects,
    });
    expect(Math.min(counts.finishes, counts.disconnects, counts.sockets)).to.be.above(0);
    expect(EXPECTED_ERRORS).to.include.members(Object.keys(errors));
    for (const name in before) expect(after[name] - before[name], name).to.be.below(3 * MiB);
    expect(app.stderr).to.equal("");
  });
});
