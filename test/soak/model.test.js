import { once } from "node:events";
import { readdirSync } from "node:fs";
import { expect } from "chai";
import { Server } from "lacewing-ts";
import { startWeb } from "../support/app.js";
import { scratchFolder } from "../support/cleanup.js";
import { until } from "../support/mailbox.js";
import { file, formHead } from "../support/multipart.js";
import { LONG, requireProc, SEED, seeded } from "../support/soak.js";
import { head, RawClient } from "../support/sockets.js";

const STEPS = 250;
const BACKLOG = 256 * 1024;

/** The application: it ticks only when told to, and logs each subject's events by its peer's address. */
function modelHooks(web, app) {
  const { pump, state } = app;
  app.ticking = false;
  pump.stopSleepyTicking();
  Object.assign(state, { subjects: {}, logs: {}, kept: {}, faults: [], thrown: 0, reported: 0 });
  let turning = false;
  const log = (subject, event) => {
    if (!turning) state.faults.push(`${event} outside a tick`);
    const id = subject.address.host;
    state.subjects[id] = subject;
    (state.logs[id] ??= []).push(event);
    return id;
  };
  const fail = () => {
    state.thrown++;
    throw new Error("secret");
  };
  const onError = (error) =>
    error.message === "secret" ? state.reported++ : state.faults.push(error.message);
  web.onGet((request) => {
    log(request, "begin");
    if (request.url === "throw") fail();
    request.hold();
  });
  web.onPost(() => undefined).onError(onError);
  web.onDisconnect((request) => request.method === "GET" && log(request, "end"));
  const server = new Server(pump)
    .onConnect((client) => log(client, "begin"))
    .onData((client, data) => {
      (state.kept[log(client, "data")] ??= []).push(data);
      if (data.includes("!")) fail();
    })
    .onDisconnect((client) => log(client, "end"))
    .onError(onError);
  state.port = server.host({ localPort: 0, localAddress: "127.0.0.1" }).port;

  state.tick = (options) => {
    turning = true;
    pump.tick(options);
    turning = false;
  };
  /** Gives whether the subject was there to take the command. */
  state.command = ({ id, verb, text, inTick }) => {
    let taken = false;
    const work = () => {
      const subject = state.subjects[id];
      if (subject === undefined || subject.finished || subject.connected === false) return;
      taken = true;
      const buffer = Buffer.from(text);
      if (verb === "write") subject.write(buffer);
      else subject[verb]();
      buffer.fill("?");
    };
    if (!inTick) work();
    else for (pump.post(() => void (work(), (inTick = false))); inTick;) state.tick();
    return taken;
  };
}

async function play(seed) {
  const below = seeded(seed);
  const tempFolder = scratchFolder();
  // Only an application that returns to Node's loop can show that nothing keeps it alive.
  const mode = seed % 2 === 0 ? "sleepy" : "blocked";
  const app = await startWeb(modelHooks, {
    mode,
    options: { tempFolder },
    pump: { maxBacklogBytes: BACKLOG },
  });
  const tcpPort = await app.run(({ state }) => state.port);
  const tick = (options) => app.run(({ state }, options) => state.tick(options), options);
  const tickUntil = (condition) => until(async () => (await tick({}), condition()));
  const logs = () => app.run(({ state }) => state.logs);
  const peers = [];
  let live = [];
  const textFor = (step) =>
    `<${step}${below(12) === 0 ? "!" : ""}>`.repeat(1 + below(below(8) === 0 ? 3000 : 5));
  const command = (peer, verb, text = "") =>
    app.run(({ state }, order) => state.command(order), {
      id: peer.id,
      verb,
      text,
      inTick: below(2) === 0,
    });

  const arrive = async () => {
    const kind = ["tcp", "tcp", "tcp", "held", "held", "throw"][below(6)];
    // Ports are handed out again, so each peer is known by a loopback address of its own.
    const id = `127.0.0.${2 + peers.length}`;
    const client = await RawClient.connect(kind === "tcp" ? tcpPort : app.port, "127.0.0.1", {
      localAddress: id,
    });
    if (kind !== "tcp") client.write(head("GET", `/${kind}`));
    const peer = { kind, client, id, sent: "", written: "" };
    peers.push(peer);
    if (kind !== "throw") live.push(peer);
  };
  const retire = (peer, ending) => {
    peer.ending = ending;
    live = live.filter((other) => other !== peer);
  };
  const send = (peer, text) => {
    if (peer.kind !== "tcp") return;
    peer.sent += text;
    peer.client.write(text);
  };
  const write = async (peer, text) => {
    if (await command(peer, "write", text)) peer.written += text;
  };
  // From here the application does not tick, so what the peer gets shows that commands need none.
  const finish = async (peer) => {
    const isTcp = peer.kind === "tcp";
    if (!(await command(peer, isTcp ? "close" : "finish"))) return;
    retire(peer, "finished");
    const got = isTcp ? await peer.client.readToEnd() : (await peer.client.readReply()).body;
    expect(`${got}`).to.equal(peer.written);
    if (isTcp) return;
    const code = await app.run(({ state }, id) => {
      try {
        return state.subjects[id].write("late");
      } catch (error) {
        return error.code;
      }
    }, peer.id);
    expect(code).to.equal("LW_REQUEST_FINISHED");
  };
  const disconnect = async (peer) => {
    if (!(await command(peer, "disconnect"))) return;
    retire(peer, "cut");
    const got = `${await peer.client.readToEnd()}`;
    expect(got).to.equal(peer.kind === "tcp" ? peer.written.slice(0, got.length) : "");
  };
  const reset = (peer) => (retire(peer, "cut"), peer.client.socket.resetAndDestroy());
  const leave = (peer) => (retire(peer, "left"), peer.client.socket.end());
  const moves = [
    send,
    send,
    send,
    send,
    write,
    write,
    write,
    write,
    finish,
    disconnect,
    reset,
    leave,
  ];

  for (let step = 0; step < STEPS; step++) {
    const choice = below(10);
    if (live.length === 0 || choice < 2) await arrive();
    else if (choice < 5) await tick([{}, { maxEvents: 1 + below(4) }, { waitMs: 1 }][below(3)]);
    else await moves[below(moves.length)](live[below(live.length)], textFor(step));
    // A read that is under way may pass the mark.
    expect((await app.stats()).eventBacklogBytes).to.be.below(2 * BACKLOG);
  }

  const mustEnd = ({ kind, ending }) =>
    ending !== undefined && (kind === "tcp" || ending !== "finished");
  await tickUntil(async () => {
    const now = await logs();
    return peers.every((peer) => {
      // A peer that resets early may never be heard of.
      if (now[peer.id] === undefined) return peer.ending === "cut";
      return !mustEnd(peer) || now[peer.id].includes("end");
    });
  });
  const seen = await app.run(({ state: { logs, kept, faults, thrown, reported } }) => {
    const texts = Object.entries(kept).map(([id, pieces]) => [id, pieces.join("")]);
    return { logs, texts: Object.fromEntries(texts), faults, thrown, reported };
  });
  expect(seen).to.deep.include({ faults: [], reported: seen.thrown });
  for (const peer of peers) {
    const shape = mustEnd(peer) ? /^(begin(,data)*,end)?$/ : /^begin(,data)*$/;
    expect(`${seen.logs[peer.id] ?? ""}`, `${peer.kind}, ${peer.ending}`).to.match(shape);
    const text = seen.texts[peer.id] ?? "";
    expect(text).to.equal(peer.ending === "left" ? peer.sent : peer.sent.slice(0, text.length));
    if (peer.kind !== "throw") continue;
    expect(await peer.client.readReply()).to.include({
      status: 500,
      text: "Internal Server Error\n",
    });
  }

  (await RawClient.connect(app.port)).write(formHead(100_000)).write(file("cut", "x".repeat(999)));
  await tickUntil(() => readdirSync(tempFolder).length > 0);
  await app.run(({ pump }) => pump.close({ deadlineMs: 50 }));
  await Promise.all(live.map(({ client }) => client.readToEnd()));
  expect(readdirSync(tempFolder)).to.deep.equal([]);
  expect(await app.run(({ state }) => state.faults)).to.deep.equal([]);
  const exit = once(app.child, "exit");
  if (mode === "blocked") app.child.stdin.end();
  else await app.run(() => void process.stdin.destroy());
  expect([await exit, app.stderr]).to.deep.equal([[0, null], ""]);
}

describe("the bridge, against a model", function () {
  this.timeout(60_000);
  for (let seed = SEED; seed < SEED + (LONG ? 100 : 4); seed++) {
    it(`keeps its promises through ${STEPS} random steps (seed ${seed})`, function () {
      requireProc(this);
      return play(seed);
    });
  }
});
