import { expect } from "chai";
import { startScript } from "../support/script.js";

const LOOPS = {
  steps: "for await (const step of pump.steps(options)) if (!body(step)) break;",
  runFixedStep: "pump.runFixedStep(options, body);",
};

/** How often steps 40 to 79 of a loop go to sleep, where each sleep may take 15.6 ms too long. */
function sleepsOnACoarseTimer(loop, options) {
  return startScript(`
    import { EventPump } from "lacewing-ts";
    import { useCoarseTimer } from "./bench/support/coarse-timer.js";
    const pump = new EventPump();
    const options = ${JSON.stringify({ hz: 80, ...options })};
    let sleeps = 0;
    useCoarseTimer(() => sleeps++);
    const body = ({ index }) => {
      if (index === 40) sleeps = 0;
      return index < 80;
    };
    ${loop}
    tell(sleeps);`).told.next();
}

for (const [name, loop] of Object.entries(LOOPS)) {
  describe(`${name}, on a timer that is coarser than its steps,`, () => {
    it("learns to spin instead of sleeping", async () => {
      expect(await sleepsOnACoarseTimer(loop)).to.be.at.most(2);
    });

    for (const maxSpinMs of [0, 2]) {
      it(`goes on sleeping with maxSpinMs: ${maxSpinMs}`, async () => {
        expect(await sleepsOnACoarseTimer(loop, { maxSpinMs })).to.be.above(10);
      });
    }
  });
}

describe("a loop that has learnt to spin", () => {
  it("goes back to sleeping when the system's timer has become finer", async function () {
    this.timeout(120_000);
    const script = startScript(`
      import { EventPump } from "lacewing-ts";
      import { useCoarseTimer } from "./bench/support/coarse-timer.js";
      const { wait } = Atomics;
      let sleepsInARow = 0;
      let slept = false;
      useCoarseTimer();
      new EventPump().runFixedStep({ hz: 200 }, ({ index }) => {
        if (index === 100) Atomics.wait = (...args) => ((slept = true), wait(...args));
        sleepsInARow = slept ? sleepsInARow + 1 : 0;
        slept = false;
        return sleepsInARow < 20;
      });
      tell("asleep");`);
    expect(await script.told.next()).to.equal("asleep");
  });

  it("still runs Node's timers and the hooks between steps", async () => {
    const script = startScript(`
      import { EventPump } from "lacewing-ts";
      import { useCoarseTimer } from "./bench/support/coarse-timer.js";
      useCoarseTimer();
      const pump = new EventPump();
      let hops = 0;
      const hop = () => setImmediate(() => pump.post(() => (hops++, hop()))).unref();
      for await (const { index } of pump.steps({ hz: 80 })) {
        if (index === 40) hop();
        if (index === 80) break;
      }
      tell(hops);`);
    expect(await script.told.next()).to.be.above(120);
  });
});
