import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { Webserver } from "lacewing-ts";
import { loadSite, metrics, Site } from "lacewing-ts/site";
import { MODES } from "../../support/app.js";
import { scratchFolder } from "../../support/cleanup.js";
import { requireProgram } from "../../support/programs.js";
import { createPump, thrownBy } from "../../support/pump.js";
import { startSite } from "../../support/site.js";

const samplesOf = (text) =>
  Object.fromEntries(
    [...text.matchAll(/^lacewing_(.*) (\S+)$/gm)].map(([, name, value]) => [name, Number(value)]),
  );
const block = (ms) => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
const over = ({ count, buckets }, ms) => count - buckets.find(({ upToMs }) => upToMs === ms).count;

describe("The module metrics", () => {
  for (const mode of MODES) {
    it(`reports the pump's figures, and a slow tick in seconds (${mode})`, async () => {
      const setUp = (site) => {
        site.mount("/metrics", "metrics");
        site.get("/slow", () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 40));
      };
      const app = await startSite(setUp, { mode });
      await app.text("/slow");
      const reply = await app.fetch("/metrics");
      expect(reply.headers.get("content-type")).to.equal(
        "text/plain; version=0.0.4; charset=utf-8",
      );
      const samples = samplesOf(await reply.text());
      expect(samples.requests_total).to.equal(2);
      expect(samples.busy_seconds_total).to.be.within(0.039, 20);
      expect(samples.tick_duration_seconds_sum).to.equal(samples.busy_seconds_total);
      expect(samples['tick_duration_seconds_bucket{le="0.032"}']).to.be.below(
        samples['tick_duration_seconds_bucket{le="+Inf"}'],
      );
      expect(samples.step_lateness_seconds_count > 0).to.equal(mode === "steps");
      expect((await app.fetch("/metrics/more")).status).to.equal(404);
    });
  }

  it("writes what promtool accepts, whatever a label holds", async function () {
    const promtool = requireProgram(this, "promtool");
    const check = (input) => spawnSync(promtool, ["check", "metrics"], { input, encoding: "utf8" });
    const setUp = (site) => {
      site.mount("/plain", "metrics");
      site.mount("/labelled", metrics, { labels: { worker: '"é\\\n} 1' } });
    };
    const app = await startSite(setUp, { mode: "steps" });
    for (const path of ["/plain", "/labelled"]) {
      const text = await app.text(path);
      expect(text).to.include("lacewing_step_lateness_seconds_bucket{");
      expect(check(text)).to.include({ status: 0, stdout: "", stderr: "" });
      expect(check(text.replaceAll("requests_total", "requests")).status).not.to.equal(0);
    }
  });

  it("works from a config file, as does problem_details", async () => {
    const file = join(scratchFolder(), "a.conf");
    const routes = "site {\n metrics /metrics {\n labels { worker = 2 }\n }\n}";
    writeFileSync(
      file,
      `problem_details = yes\nheaders { X-A = b }\nlistener 127.0.0.1:0\n${routes}`,
    );
    const pump = createPump();
    const url = `http://127.0.0.1:${loadSite(pump, { file }).webserver.port}`;
    void pump.startEventLoop();
    const samples = samplesOf(await (await fetch(`${url}/metrics`)).text());
    expect(samples['requests_total{worker="2"}']).to.equal(1);
    const missing = await fetch(`${url}/none`, { headers: { accept: "application/json" } });
    expect(await missing.json()).to.include({ status: 404 });
  });

  it("refuses labels that Prometheus would", () => {
    const site = new Site(new Webserver(createPump()));
    for (const labels of [{ le: "1" }, { "a-b": "1" }, { __a: "1" }, { a: 1 }, ["a"], "a"]) {
      const error = thrownBy(() => site.mount("/metrics", "metrics", { labels }));
      expect(error.message).to.include("labels");
    }
  });
});

describe("pump.timings", () => {
  it("times only the ticks that had work", () => {
    const pump = createPump();
    pump.tick();
    pump.post(() => block(10));
    pump.tick();
    const { tickTime } = pump.timings();
    expect(tickTime.count).to.equal(1);
    expect(over(tickTime, 8)).to.equal(1);
  });

  it("counts each step of runFixedStep, and a stall in full though steps are skipped", () => {
    const pump = createPump();
    pump.runFixedStep({ hz: 200, maxLagMs: 10 }, ({ index }) => {
      if (index === 0) block(80);
      return index < 2;
    });
    const { stepLateness } = pump.timings();
    expect(stepLateness.count).to.equal(3);
    expect(over(stepLateness, 64)).to.be.at.least(1);
  });
});
