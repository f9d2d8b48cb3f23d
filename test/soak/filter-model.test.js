// Random stacks of filters. Each request carries its own plan: what every filter is to do.
/* global Cache, HttpError, Timer */
import { expect } from "chai";
import { MODES } from "../support/app.js";
import { until } from "../support/mailbox.js";
import { startSite } from "../support/site.js";
import { LONG, SEED, seeded } from "../support/soak.js";
import { head, RawClient } from "../support/sockets.js";

const REQUESTS = LONG ? 6000 : 600;
const AT_ONCE = 50;
/** The first three guard every path, and the others only the one that the handler rewrites to. */
const FILTERS = 5;
const LARGE_BODY = "x".repeat(20_000);

function makePlan(below, mode) {
  const pick = (...choices) => choices[below(choices.length)];
  const makeWait = (depth) => {
    const way = pick("none", "promise", "hold", "suspend", "continueWith", "cache");
    let when = below(40) === 0 ? "never" : pick("early", "early", 0, 1, 4, 9);
    if (way === "none" || way === "continueWith") when = "early";
    // No await ever goes on in a blocked loop.
    if (way === "promise" && mode === "blocked" && when !== "early" && below(4) > 0) when = "early";
    const verdict = below(12) > 0 ? "pass" : pick("throw", "crash", "status", "finish", "reject");
    const then = depth < 2 && verdict === "pass" && below(4) === 0 ? [makeWait(depth + 1)] : [];
    return { way, when, verdict, twice: below(3) === 0, then };
  };
  const filters = Array.from({ length: FILTERS }, () =>
    Array.from({ length: below(3) }, () => makeWait(0)),
  );
  const rewrites = below(2) === 0;
  const flatten = (waits) => waits.flatMap((wait) => [wait, ...flatten(wait.then)]);
  const waits = flatten(filters.slice(0, rewrites ? FILTERS : 3).flat());
  const hangs = waits.some(
    ({ way, when }) =>
      when === "never" || (way === "promise" && mode === "blocked" && when !== "early"),
  );
  return {
    filters,
    rewrites,
    waitCount: waits.length,
    passes: !hangs && waits.every(({ verdict }) => verdict === "pass"),
    leavesAfterMs: hangs ? 80 : below(8) === 0 ? below(15) : undefined,
    hasBody: below(4) === 0,
  };
}

function modelSite(site, { pump, state }, filterCount) {
  const logs = (state.logs = {});
  const logOf = (request) => (logs[request.GET("id")] ??= { passed: 0, ends: 0, disconnects: 0 });
  const after = (when, work) => {
    if (when === "early") work();
    else if (when === 0) pump.post(work);
    else if (when !== "never")
      new Timer(pump).onTick((timer) => (timer.stop(), work())).start(when);
  };
  const cache = new Cache({
    maxPending: Infinity,
    load: (key, done) => after(JSON.parse(key).when, () => (done(null, 1), done(null, 2))),
  });
  let keys = 0;

  function perform(waits, request, route) {
    const promises = waits.map((wait) => begin(wait, request, route)).filter((one) => one?.then);
    // Promise.all would itself need Node's loop.
    for (const promise of promises.slice(1)) request.continueWith(() => promise);
    for (const promise of promises) promise.catch(() => {});
    return promises[0];
  }

  function begin({ way, when, verdict, twice, then }, request, route) {
    const conclude = () => {
      if (verdict === "throw") throw new HttpError(403, "No.");
      if (verdict === "crash") throw new Error("A bug.");
      if (verdict === "reject") return Promise.reject(new HttpError(403, "No."));
      if (request.finished) return undefined;
      if (verdict === "status") return void request.status(401);
      if (verdict === "finish") return request.status(401).finish();
      logOf(request).passed++;
      return perform(then, request, route);
    };
    if (way === "none") return conclude();
    if (way === "continueWith") return request.continueWith(conclude);
    if (way === "cache")
      return cache.use(request, route, JSON.stringify({ when, key: keys++ }), conclude);
    if (way === "promise" && when === "early") {
      try {
        return conclude() ?? Promise.resolve();
      } catch (error) {
        return Promise.reject(error);
      }
    }
    if (way === "promise") return new Promise((resolve) => after(when, resolve)).then(conclude);
    if (way === "suspend") {
      const resume = route.suspend();
      return after(when, () => {
        resume(conclude);
        // A second call, now or when a later filter is waiting.
        if (twice) after(when, () => resume());
      });
    }
    // A resume names no hold, so only the order of the two calls can be varied.
    if (when === "early" && twice) return void (request.resume(conclude), request.hold());
    request.hold();
    return after(when, () => request.resume(conclude));
  }

  site.filter("/", (request) => void request.defer(() => logOf(request).ends++));
  for (let index = 0; index < filterCount; index++) {
    site.filter(index < 3 ? "/" : "/inner", (request, route) =>
      perform(JSON.parse(request.header("plan"))[index], request, route),
    );
  }
  site.mount("/rewrite", (request, route) => route.rewrite("/inner"));
  site.fallback((request) => {
    const log = logOf(request);
    (log.handled ??= []).push(log.passed);
    request.write("secret");
  });
  site.webserver.onDisconnect((request) => logOf(request).disconnects++).onError(() => {});
  pump.onError(() => {});
}

/** Gives the reply, unless the plan has the client leave first. */
async function follow(app, plan, id) {
  const client = await RawClient.connect(app.port);
  const body = plan.hasBody ? LARGE_BODY : "";
  const headers = { Plan: JSON.stringify(plan.filters), "Content-Length": body.length };
  client.write(head("POST", `/${plan.rewrites ? "rewrite" : ""}?id=${id}`, headers) + body);
  if (plan.leavesAfterMs !== undefined)
    setTimeout(() => client.socket.destroy(), plan.leavesAfterMs);
  const reply = await client.readReply().catch(() => undefined);
  client.socket.destroy();
  return reply;
}

describe("random stacks of filters", function () {
  this.timeout(LONG ? 600_000 : 60_000);

  for (const mode of MODES) {
    it(`let a request in only if all have passed, and end it once (${mode}, seed ${SEED})`, async () => {
      const below = seeded(SEED);
      const plans = Array.from({ length: REQUESTS }, () => makePlan(below, mode));
      const options = { halfCloseGraceMs: 20 };
      const app = await startSite(modelSite, { mode, options, argument: FILTERS });
      const replies = [];
      for (let first = 0; first < REQUESTS; first += AT_ONCE) {
        const some = plans.slice(first, first + AT_ONCE);
        replies.push(...(await Promise.all(some.map((plan, at) => follow(app, plan, first + at)))));
      }
      const logs = await until(async () => {
        const logs = await app.run(({ state }) => state.logs);
        return Object.values(logs).every(({ ends }) => ends > 0) && logs;
      });

      for (const [id, plan] of plans.entries()) {
        const [log, reply, about] = [logs[id], replies[id], JSON.stringify(plan)];
        const stayed = plan.leavesAfterMs === undefined;
        if (!plan.passes) {
          expect(log?.handled, `the handler ran for ${about}`).to.equal(undefined);
          if (stayed || reply) expect(reply?.status, about).to.be.oneOf([401, 403, 500]);
        } else if (stayed || log?.handled) {
          expect(log.handled, `the waits that had passed in ${about}`).to.eql([plan.waitCount]);
          if (stayed) expect([reply.status, reply.text], about).to.eql([200, "secret"]);
        }
        if (log === undefined) continue;
        expect(log.ends, about).to.equal(1);
        expect(log.disconnects, about).to.be.at.most(reply === undefined ? 1 : 0);
      }
      // The plans must reach both outcomes, or the checks above would prove little.
      const handled = Object.values(logs).filter((log) => log.handled).length;
      expect(handled).to.be.within(REQUESTS / 8, (REQUESTS * 7) / 8);
    });
  }
});
