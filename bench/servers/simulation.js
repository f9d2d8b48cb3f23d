// Plays the tests' game twice, and prints how long each minute took. The first includes the warm-up.
import { play } from "../../test/testing/support/game.js";

const [BOTS, SECONDS, HZ] = [5, 60, 60];

async function timeMinute(seed) {
  const began = performance.now();
  const trace = await play(seed, { bots: BOTS, durationMs: SECONDS * 1000 });
  const seconds = (performance.now() - began) / 1000;
  const snapshots = trace.filter((line) => /^\S+ bot\d+ \[/.test(line)).length;
  if (snapshots < 0.97 * BOTS * SECONDS * HZ) throw new Error(`Only ${snapshots} snapshots came.`);
  return seconds;
}

console.log(
  JSON.stringify({ "first run, s": await timeMinute(1), "second run, s": await timeMinute(2) }),
);
