// A program that uses all that a recording must bring back, and prints what it saw.
// node game.js MODE PUMP_OPTIONS CHANGE
//
// recordings/v1.lwr was made by it. Later releases must replay that, so change nothing that it does.
import { createHash } from "node:crypto";
import { writeSync } from "node:fs";
import { EventPump, Server, ThreadPool, Timer, Udp, Webserver } from "lacewing-ts";

const [mode, options, change] = process.argv.slice(2);
const LOOPBACK = { localPort: 0, localAddress: "127.0.0.1" };
const tell = (value) => writeSync(1, `${JSON.stringify(value)}\n`);
const seen = createHash("sha256");
const counts = {};
function see(what, ...values) {
  counts[what] = (counts[what] ?? 0) + 1;
  seen.update(JSON.stringify([what, ...values]));
}

const pump = new EventPump(JSON.parse(options)).onError(({ code, message }) =>
  tell({ code, message }),
);
const pool = new ThreadPool(pump, new URL("job.js", import.meta.url), { threads: 1 });
const canAwait = mode !== "blocked" && mode !== "runFixedStep";
const seed = pump.capture(() => Math.random());
if (canAwait)
  see("start", await pump.capture(async () => new Map([["world", Math.random()]]).get("world")));
let [frame, isRunning] = [0, true];

const web = new Webserver(pump, { webSocket: { highWaterBytes: 1000 } });
web.onGet((request) => {
  if (request.url === "quit") return void (isRunning = false);
  if (request.url === "crash") return void (frame = NaN);
  if (request.url === "hang") for (tell("hanging"); ;);
  if (request.url === "news") return web.channel("news").subscribe(request);
  if (request.url === "login") request.session.set("user", request.GET("user"));
  if (request.url === "roll") {
    const resume = request.suspend();
    pool.run(Number(request.GET("sides")), (error, result) => {
      see("roll", error?.code, result);
      resume(() => request.writeJson(error?.message ?? result.roll));
    });
    return;
  }
  see("request", request.session.id, request.session.get("user"), pump.eventTime);
  request.writeJson({ user: request.session.get("user"), seed, frame });
});
web.onPost(async (request) => {
  const row = await pump.capture(async () => ({
    at: new Date(),
    key: Buffer.from(`${Math.random()}`),
  }));
  const failure = await pump
    .capture(() => Promise.reject(Object.assign(new Error(`${Math.random()}`), { code: "EDB" })))
    .catch(({ code, message }) => [code, message]);
  const { roll } = await pool.run(1000);
  see("awaited", row, failure, roll, frame);
  request.writeJson([row, failure, roll, frame]);
});
web.onWebSocket((request) => {
  const socket = request.acceptWebSocket();
  socket.onMessage((message) => {
    if (message === "pause") socket.pause();
    const results = message === "burst" ? [1, 2, 3].map(() => socket.send(Buffer.alloc(600))) : [];
    see("message", `${message}`, frame, results, socket.queued, socket.rttMs, pump.now);
    socket.send(change === "echo" && message === "third" ? "other" : `${message} ${frame}`);
  });
  socket.onDrain(() => see("drain", frame)).onClose((code) => see("close", code, frame));
});
const server = new Server(pump).onData((client, data) => client.write(`${data} ${frame}`));
const udp = new Udp(pump).onData((address, data) => udp.send(address, `${data} ${frame}`));
const sink = `127.0.0.1:${new Udp(pump).host(LOOPBACK).port}`;
new Timer(pump).start(15).onTick(() => {
  see("timer", frame, pump.eventTime);
  for (const socket of web.webSockets) socket.resume();
  if (isRunning) web.channel("news").publish(frame, (error, cursor) => see("published", cursor));
});
tell({
  web: web.host(LOOPBACK).port,
  tcp: server.host(LOOPBACK).port,
  udp: udp.host(LOOPBACK).port,
});

function body(step) {
  if (Number.isNaN(frame)) throw new Error("The world is broken.");
  see("frame", frame++, step, pump.stats().events);
  const isChanged = frame > 30 && change === "body";
  if (change !== "silent" || frame <= 30) udp.send(sink, `${frame + Number(isChanged)}`);
  if (change === "random") udp.send(sink, `${Math.random()}`);
  if (!isRunning) pump.postEventLoopExit();
}

try {
  if (mode === "steps") {
    for await (const step of pump.steps({ hz: 200, maxEvents: 5 })) {
      if (step.index % 20 === 0) see("in body", await pump.capture(async () => Math.random()));
      body(step);
    }
  } else if (mode === "runFixedStep") {
    pump.runFixedStep({ hz: 200, budgetMs: 0.05 }, body);
  } else if (mode === "blocked") {
    for (; !pump.exitPosted; body()) pump.tick({ maxEvents: 3, waitMs: 5 });
  } else {
    new Timer(pump).start(5).onTick(() => body());
    if (mode === "eventLoop") await pump.startEventLoop();
    else
      await new Promise((resolve) =>
        pump.startSleepyTicking(() =>
          setImmediate(() => (pump.tick(), pump.exitPosted && resolve(pump.stopSleepyTicking()))),
        ),
      );
  }
  if (canAwait) await web.close({ deadlineMs: 100 });
  pump.tick();
  pump.close({ deadlineMs: 100 });
} catch (error) {
  if (error.code === undefined) throw error;
  tell({ code: error.code, message: error.message, stack: error.stack });
  process.exit(3);
}
tell({ counts, seen: seen.digest("hex") });
