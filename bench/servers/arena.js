// A game server with a 60 Hz loop. It notes each player's input, and sends snapshots from the loop's
// body. A WebSocket message of one byte is the flooder's, and takes 20 µs.
//
// After its port it prints a report four times a second, as a line of JSON. Nobody has to ask for
// one, so reports also come from a loop that is blocked or flooded.
import { writeSync } from "node:fs";
import { SNAPSHOT_BYTES, SNAPSHOTS_PER_SECOND } from "../support/arena-traffic.js";
import { LOOPBACK } from "../support/lacewing.js";
import { HZ, nextDue, runOnNodeLoop } from "../support/node-loop.js";

const FRAMES_PER_SNAPSHOT = HZ / SNAPSHOTS_PER_SECOND;
const FLOOD_HOOK_MS = 0.02;
const REPORT_MS = 250;

const [name, settings] = process.argv.slice(2);
const { workMs = 0, spin = true, record, replay } = JSON.parse(settings);
const players = [];
const emptyReport = () => ({ latenessMs: [], sendsMs: 0, inputs: 0, floodMessages: 0 });
let report = emptyReport();
let reportedAt = performance.now();
let frames = 0;
/** When the last player joined. */
let fullSince;

// This throws once the benchmark has gone, and so ends the process.
const print = (value) => writeSync(1, `${JSON.stringify(value)}\n`);

function reportIfDue() {
  const now = performance.now();
  if (now - reportedAt < REPORT_MS || replay !== undefined) return;
  print({ ...report, elapsedMs: now - reportedAt });
  report = emptyReport();
  reportedAt = now;
}

function work(ms) {
  for (const began = performance.now(); performance.now() - began < ms;);
}

function join(peer) {
  const player = { peer, keys: 0, aim: 0, snapshot: Buffer.alloc(SNAPSHOT_BYTES) };
  players.push(player);
  fullSince = { frames, ms: performance.now() };
  return player;
}

function hear(player, message) {
  if (message.length === 1) {
    report.floodMessages++;
    work(FLOOD_HOOK_MS);
    reportIfDue();
  } else {
    report.inputs++;
    player.keys = message[0];
    player.aim = message[1];
  }
}

function frame(dueAt, send) {
  report.latenessMs.push(performance.now() - dueAt);
  work(workMs);
  const began = performance.now();
  for (let at = frames++ % FRAMES_PER_SNAPSHOT; at < players.length; at += FRAMES_PER_SNAPSHOT) {
    const { peer, keys, aim, snapshot } = players[at];
    snapshot[0] = keys;
    snapshot[1] = aim;
    snapshot[2] = frames;
    send(peer, snapshot);
  }
  report.sendsMs += performance.now() - began;
  reportIfDue();
}

/** Hosts on the contender's transport. Returns the port, and the function that sends a snapshot. */
function host({ createSelfSignedCertificate, Server, Udp, Webserver }, pump) {
  if (name === "lacewing-tcp") {
    const server = new Server(pump, { framing: "length" })
      .onConnect((client) => (client.tag = join(client)))
      .onData((client, data) => hear(client.tag, data))
      .host(LOOPBACK);
    return { port: server.port, send: (client, snapshot) => client.write(snapshot) };
  }
  if (name === "lacewing-udp") {
    const byPort = new Map();
    const udp = new Udp(pump).host(LOOPBACK).onData((address, data) => {
      if (!byPort.has(address.port)) byPort.set(address.port, join(address));
      hear(byPort.get(address.port), data);
    });
    return { port: udp.port, send: (address, snapshot) => udp.send(address, snapshot) };
  }
  const web = new Webserver(pump).onWebSocket((request) => {
    const socket = request.acceptWebSocket();
    const player = join(socket);
    socket.onMessage((message) => hear(player, message));
  });
  const send =
    name === "lacewing-latest"
      ? (socket, snapshot) => socket.sendLatest(snapshot)
      : (socket, snapshot) => socket.send(snapshot);
  if (name !== "lacewing-tls") return { port: web.host(LOOPBACK).port, send };
  web.loadCertificate(createSelfSignedCertificate({ hosts: ["127.0.0.1"] }));
  return { port: web.hostSecure(LOOPBACK).portSecure, send };
}

function runBlocked(pump, send) {
  const neverSet = new Int32Array(new SharedArrayBuffer(4));
  for (let dueAt = performance.now(); ; dueAt = nextDue(dueAt)) {
    Atomics.wait(neverSet, 0, 0, dueAt - performance.now());
    pump.tick();
    frame(dueAt, send);
  }
}

if (name === "ws") {
  const { WebSocketServer } = await import("ws");
  const server = new WebSocketServer({ port: 0, host: "127.0.0.1" });
  server.on("connection", (socket) => {
    const player = join(socket);
    socket.on("error", () => "The round ends with resets.");
    socket.on("message", (message) => hear(player, message));
  });
  server.on("listening", () => {
    print(server.address().port);
    const send = (socket, snapshot) => socket.send(snapshot);
    runOnNodeLoop((dueAt) => frame(dueAt, send), { spin });
  });
} else if (name === "uWebSockets.js") {
  const uws = (await import("@trufflesuite/uws-js-unofficial")).default;
  uws
    .App()
    .ws("/", {
      open: (socket) => (socket.player = join(socket)),
      message: (socket, message) => hear(socket.player, new Uint8Array(message)),
      // Sending to a closed socket would throw.
      close: (socket) => (socket.player.peer = undefined),
    })
    .listen("127.0.0.1", 0, (listener) => {
      print(uws.us_socket_local_port(listener));
      const send = (socket, snapshot) => socket?.send(snapshot, true);
      runOnNodeLoop((dueAt) => frame(dueAt, send), { spin });
    });
} else {
  const lacewing = await import("lacewing-ts");
  const pump = new lacewing.EventPump({ record, replay });
  const { port, send } = host(lacewing, pump);
  print(port);
  const options = { hz: HZ, ...(!spin && { maxSpinMs: 0 }) };
  const step = ({ lateMs }) => frame(performance.now() - lateMs, send);
  if (name === "lacewing-blocked") runBlocked(pump, send);
  else if (name === "lacewing-runFixedStep") pump.runFixedStep(options, step);
  else for await (const next of pump.steps(options)) step(next);
  // Only a replay's loop ends.
  pump.close();
  print({ speed: ((frames - fullSince.frames) * 1000) / HZ / (performance.now() - fullSince.ms) });
}
