// A game with bots on a bad line. As a program, it prints a digest of each seed's trace.
import { createHash } from "node:crypto";
import { pathToFileURL } from "node:url";
import { Client, Server, Timer, Udp, Webserver, WebSocketClient } from "lacewing-ts";
import { SimulatedNetwork } from "lacewing-ts/testing";

async function serve(pump, note) {
  const players = new Map();
  const web = new Webserver(pump, { webSocket: { dropTimeoutMs: 1000 } }).host(8080);
  const news = web.channel("news");
  web.onGet((request) => (request.session.set("seen", "yes"), news.subscribe(request)));
  web.onWebSocket((request) => {
    const socket = request.acceptWebSocket({ resumeMs: 10_000 });
    players.set(socket, 0);
    socket.onMessage((move) => players.set(socket, players.get(socket) + Number(move)));
    socket.onDrop(() => note("drop", socket.address)).onResume(() => note("back", socket.address));
    socket.onClose(() => players.delete(socket));
  });
  const udp = new Udp(pump).host(9000);
  udp.onData((from, data) => udp.send(from, data));
  new Server(pump).host(7000).onData((peer, data) => peer.write(data));
  for await (const { index } of pump.steps({ hz: 60 })) {
    const world = JSON.stringify([index, ...players.values()]);
    for (const socket of players.keys()) socket.send(world);
  }
}

function startBot(network, name, note) {
  const pump = network.createPump(name);
  const socket = new WebSocketClient(pump).connect("ws://server:8080/", { resume: true });
  socket.onMessage((world) => note(name, world)).onError((error) => note(name, error.code));
  new Timer(pump)
    .onTick(() => socket.send(String(Math.floor(network.random() * 9))))
    .start(1000 / 60);
  const udp = new Udp(pump).host(0).onData((_, data) => note(name, "udp", data));
  const tcp = new Client(pump).onData((data) => note(name, "tcp", data));
  tcp.connect("server", 7000);
  const ping = () => {
    udp.send("server:9000", String(network.now));
    tcp.write(String(network.now));
  };
  new Timer(pump).onTick(ping).start(250);
}

/** Returns all that was seen, with its time. The first bot's line is down for a while. */
export async function play(seed, { bots = 2, durationMs = 4000 } = {}) {
  const network = new SimulatedNetwork({ seed, latencyMs: 40, jitterMs: 20, loss: 0.02 });
  const trace = [];
  const note = (...parts) => void trace.push([network.now, ...parts].join(" "));
  const served = serve(network.createPump("server"), note);
  for (let bot = 0; bot < bots; bot++) startBot(network, `bot${bot}`, note);
  const reply = await network.fetch("browser", "http://server:8080/");
  note(...reply.headers, await reply.text());
  await network.advance(500);
  network.setLink("bot0", { down: true });
  await network.advance(1500);
  network.setLink("bot0", { down: false });
  await network.advance(durationMs - 2000);
  await network.close();
  await served;
  return trace;
}

export const digest = (trace) => createHash("sha256").update(trace.join("\n")).digest("hex");

if (import.meta.url === pathToFileURL(process.argv[1]).href) {
  for (let seed = 0; seed < Number(process.argv[2]); seed++) console.log(digest(await play(seed)));
}
