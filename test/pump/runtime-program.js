// A server for any runtime. Its arguments are how it turns the pump, and a certificate as JSON.
import process from "node:process";
import { fileURLToPath } from "node:url";
import {
  Client,
  EventPump,
  Server,
  ThreadPool,
  Udp,
  Webserver,
  WebSocketClient,
} from "lacewing-ts";

const [mode, certificate] = process.argv.slice(2);
const LOOPBACK = { localPort: 0, localAddress: "127.0.0.1" };
const pump = new EventPump();
const pool = new ThreadPool(pump, new URL("runtime-job.js", import.meta.url));
const tcp = new Server(pump).onData((client, data) => client.write(data)).host(LOOPBACK);
const udp = new Udp(pump).onData((from, data) => udp.send(from, data)).host(LOOPBACK);
let turns = 0;

const routes = {
  hello: (request) => request.write("hello"),
  echo: (request) => request.write(request.body),
  file: (request) => request.writeFile(request.GET("path") ?? fileURLToPath(import.meta.url)),
  turns: (request) => request.write(String(turns)),
  job(request) {
    const resume = request.suspend();
    pool.run(21, (error, result) => resume(() => request.write(String(error ?? result))));
  },
  jobs(request) {
    const resume = request.suspend();
    const results = [];
    const note = (error, result) => {
      if (results.push(error?.message ?? result) < 300) pool.run(results.length, note);
      else resume(() => request.writeJson(results));
    };
    pool.run(0, note);
  },
  // Each of these calls waits for the I/O thread, and so leaves in a batch of its own.
  hosts(request) {
    let hosted = 0;
    for (; hosted < 1000; hosted++) new Udp(pump).host(LOOPBACK).close();
    request.write(String(hosted));
  },
  client(request) {
    const resume = request.suspend();
    const client = new Client(pump).onError((error) => resume(() => request.write(error.message)));
    client.onData((data) => resume(() => request.write(data)));
    client.connect("127.0.0.1", tcp.port).write("round trip");
  },
  dial(request) {
    const { port, options } = JSON.parse(request.text());
    const resume = request.suspend();
    const outcomes = [];
    const note = (outcome) => {
      if (outcomes.push(outcome) === 2) resume(() => request.writeJson(outcomes));
    };
    const [client, socket] = [new Client(pump), new WebSocketClient(pump)];
    for (const each of [client, socket]) {
      each.onConnect(() => note("connected")).onError((error) => note(error.code));
    }
    client.connectSecure("127.0.0.1", port, options);
    socket.connect(`wss://127.0.0.1:${port}`, options).send("hello");
  },
  async async(request) {
    request.write("async");
  },
  stop: () => pump.postEventLoopExit(),
};
const route = (request) => routes[request.url](request);
const web = new Webserver(pump, { webSocket: { maxMessageBytes: 512 * 1024 } })
  .onGet(route)
  .onPost(route);
web.onWebSocket((request) => {
  const socket = request.acceptWebSocket();
  socket.onMessage((message) => socket.send(message));
});
web.host(LOOPBACK);
if (certificate) web.loadCertificate(JSON.parse(certificate)).hostSecure(LOOPBACK);
console.log(
  JSON.stringify({ http: web.port, https: web.portSecure, tcp: tcp.port, udp: udp.port }),
);

if (mode === "steps") {
  for await (const step of pump.steps({ hz: 60 })) turns = step.index + 1;
} else {
  for (; !pump.exitPosted; turns++) pump.tick({ waitMs: 1000 });
}
pump.close();
