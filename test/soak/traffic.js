// The two sides of the mixed traffic: an application that keeps a ledger, and its visitors.
import { createSocket } from "node:dgram";
import { connect as connectHttp2 } from "node:http2";
import { connect } from "node:net";
import { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { connect as connectTls } from "node:tls";
import { Server, Timer, Udp } from "lacewing-ts";
import { localCertificate } from "../support/https.js";
import { BOUNDARY, file, form, formHead, MULTIPART } from "../support/multipart.js";
import { quiet, when } from "../support/soak.js";
import { head } from "../support/sockets.js";
import { frame, handshake } from "../support/websocket.js";

/** Runs in the application. Whatever begins is in `state.open` until its one end. */
export function ledgerHooks(web, { pump, state }, { folder, download }) {
  const open = (state.open = new Set());
  const counts = { requests: 0, finishes: 0, disconnects: 0, sockets: 0, closes: 0, twice: 0 };
  const errors = {};
  state.ledger = { counts, errors };
  const begin = (subject, kind) => void (open.add(subject), counts[kind]++);
  const end = (subject, kind) => void counts[open.delete(subject) ? kind : "twice"]++;
  const note = ({ code, message }) =>
    (errors[code ?? message] = (errors[code ?? message] ?? 0) + 1);
  const finish = (request, how = () => request.finish()) => {
    if (request.finished) return;
    end(request, "finishes");
    how();
  };
  const late = [];
  new Timer(pump).start(20).onTick(() => {
    for (const request of late.splice(0)) finish(request);
    web.channel("news", { historySize: 8 }).publish("news");
  });

  web.enableManualFinish().serveFiles("/files", folder).onError(note);
  web.onAdmit((request) => begin(request, "requests"));
  web.onDisconnect((request) => end(request, "disconnects"));
  web.onErrorPage((request) => finish(request));
  web.onPost((request) => finish(request));
  web.onGet((request) => {
    const { url } = request;
    if (url === "throw") throw new Error("thrown");
    if (url === "download") request.writeFile(download);
    if (url === "stream") request.startStream().write(Buffer.alloc(200_000));
    if (url === "late") late.push(request);
    else if (url === "news") finish(request, () => web.channel("news").subscribe(request));
    else if (url !== "held" && url !== "stream") finish(request);
  });
  web.onWebSocket((request) =>
    finish(request, () => {
      const socket = request.acceptWebSocket();
      begin(socket, "sockets");
      socket.onMessage((message) => socket.send(message)).onClose(() => end(socket, "closes"));
      web.channel("news").subscribe(socket);
    }),
  );

  const loopback = { localPort: 0, localAddress: "127.0.0.1" };
  const server = new Server(pump)
    .onConnect((client) => begin(client, "sockets"))
    .onData((client, data) => client.write(data))
    .onDisconnect((client) => end(client, "closes"))
    .onError(note);
  const udp = new Udp(pump).onData((address, data) => udp.send(address, data)).onError(note);
  state.ports = { tcp: server.host(loopback).port, udp: udp.host(loopback).port };
}

const host = "127.0.0.1";
const UPLOAD = form(file("a", "whole"), file("b", Buffer.alloc(150_000)));
const BODY = Buffer.alloc(40_000, "x");
const join = (...pieces) => Buffer.concat(pieces.map((piece) => Buffer.from(piece)));
const POST = join(head("POST", "/", { "Content-Length": BODY.length }), BODY);
const FORM = join(formHead(UPLOAD.length), UPLOAD);
const cut = (bytes, below) => bytes.subarray(0, 200 + below(bytes.length - 200 - BOUNDARY.length));

/** What a client sends before it vanishes, and the status that it first waits for, if any. */
const HTTP1 = {
  get: () => [head("GET", "/"), 200],
  post: () => [POST, 200],
  upload: () => [FORM, 200],
  throwing: () => [head("GET", "/throw"), 500],
  "mid-head": (below) => [head("GET", "/").slice(0, 1 + below(25))],
  "mid-body": (below) => [cut(POST, below)],
  "mid-upload": (below) => [cut(FORM, below)],
  held: () => [head("GET", "/held")],
  "racing the finish": () => [head("GET", "/late")],
  pipelined: () => [["/late", "/held", "/", "/download"].map((to) => head("GET", to)).join("")],
  "mid-download": () => [head("GET", "/download"), 200],
  "mid-mounted file": () => [head("GET", "/files/large"), 200],
  "mid-stream": () => [head("GET", "/stream"), 200],
  subscribed: () => [head("GET", "/news", { Accept: "text/event-stream" }), 200],
  "mid-upgrade": () => [handshake()],
  "mid-message": () => [join(handshake(), frame(0x81, "whole"), frame(0x01, "half")), 101],
};

async function vanish(socket, below) {
  await sleep(below(30));
  if (below(2) === 0 && !socket.connecting && !socket.destroyed) socket.resetAndDestroy();
  else socket.destroy();
}

async function dial(port) {
  const socket = quiet(connect({ port, host, noDelay: true }));
  await when(socket, "connect");
  return socket;
}

async function visitHttp1(app, below, secure, script) {
  const raw = await dial(secure ? app.securePort : app.port);
  const socket = secure
    ? quiet(connectTls({ socket: raw, host, ca: localCertificate().cert }))
    : raw;
  if (secure) await when(socket, "secureConnect");
  const [bytes, status] = script(below);
  socket.write(bytes);
  if (status !== undefined) {
    const line = (await when(socket, "data")).toString("latin1", 0, 12);
    socket.pause();
    if (line !== `HTTP/1.1 ${status}`) throw new Error(`Expected ${status}, but got ${line}`);
  }
  await vanish(raw, below);
  socket.destroy();
}

async function visitHttp2(app, below) {
  const session = quiet(connectHttp2(app.secureUrl, { ca: localCertificate().cert }));
  const ask = (path, headers) => quiet(session.request({ ":path": path, ...headers }));
  const streams = ["/held", "/late", "/download", "/stream", "/files/large"].map((to) => ask(to));
  ask("/", { ":method": "POST", ...MULTIPART }).write(cut(UPLOAD, below));
  ask("/", { ":method": "POST" }).write(cut(BODY, below));
  await when(ask("/"), "response");
  streams[below(streams.length)].close(8);
  await sleep(below(30));
  session.destroy();
}

/** Sends the whole of its ClientHello, or a part, and never the rest of the handshake. */
async function visitHandshake(app, below) {
  const wire = new Duplex({ read() {}, write: (bytes) => wire.emit("hello", Buffer.from(bytes)) });
  const greeting = when(wire, "hello");
  const client = quiet(connectTls({ socket: wire }));
  const [hello, socket] = [await greeting, await dial(app.securePort)];
  socket.write(below(2) === 0 ? hello : hello.subarray(0, below(hello.length)));
  await vanish(socket, below);
  client.destroy();
}

async function visitTcp(app, below) {
  const socket = await dial(app.ports.tcp);
  socket.write(cut(BODY, below));
  await vanish(socket, below);
}

async function visitUdp(app, below) {
  const socket = quiet(createSocket("udp4")).bind(0, host);
  await new Promise((sent) =>
    socket.send(BODY.subarray(0, below(1400)), app.ports.udp, host, sent),
  );
  await sleep(below(5));
  socket.close();
}

/** Each kind of visitor, as `[name, visit(app, below)]`. */
export const VISITS = [
  ...Object.entries(HTTP1).flatMap(([name, script]) => [
    [`HTTP ${name}`, (app, below) => visitHttp1(app, below, false, script)],
    [`HTTPS ${name}`, (app, below) => visitHttp1(app, below, true, script)],
  ]),
  ["HTTP/2", visitHttp2],
  ["mid-handshake", visitHandshake],
  ["TCP", visitTcp],
  ["UDP", visitUdp],
];
