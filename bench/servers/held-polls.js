// SIGUSR2 collects garbage and prints the memory. SIGHUP publishes, and prints how long that took.
import { once } from "node:events";
import { LOOPBACK, serve } from "../support/lacewing.js";

const TYPE = "application/json; charset=utf-8";
const page = (...messages) => JSON.stringify({ cursor: "1", messages, missed: false });
const [name] = process.argv.slice(2);
let held = 0;
let publish;
let collectElsewhere;

process.on("SIGUSR2", async () => {
  globalThis.gc();
  globalThis.gc();
  await collectElsewhere?.();
  console.log(JSON.stringify({ held, rss: process.memoryUsage.rss() }));
});
process.on("SIGHUP", async () => {
  const began = performance.now();
  publish("news");
  // What the call leaves to ticks and microtasks is this thread's work too.
  await new Promise((resolve) => process.nextTick(resolve));
  console.log(JSON.stringify({ publishMs: performance.now() - began }));
});

if (name === "lacewing") {
  const { EventPump, Webserver } = await import("lacewing-ts");
  const pump = new EventPump({ ioEntry: new URL("../support/collecting-io.js", import.meta.url) });
  const web = new Webserver(pump, { channels: { pollTimeoutMs: 120_000 } });
  const collector = new BroadcastChannel("collect");
  web.onGet((request) => {
    if (request.GET("cursor") !== undefined) held++;
    web.channel("news").subscribe(request);
  });
  publish = (message) => web.channel("news").publish(message);
  collectElsewhere = () => {
    collector.postMessage("collect");
    return once(collector, "message");
  };
  await serve(name, pump, web.host(LOOPBACK).port);
} else if (name === "node:http") {
  const { createServer } = await import("node:http");
  const polls = new Set();
  const answer = (response, body) => {
    const head = {
      "Cache-Control": "no-store",
      "Content-Type": TYPE,
      "Content-Length": body.length,
    };
    response.writeHead(200, head).end(body);
  };
  const server = createServer({ keepAliveTimeout: 75_000 }, (request, response) => {
    if (!request.url.includes("cursor=")) return answer(response, page());
    held = polls.add(response.on("close", () => polls.delete(response))).size;
  });
  publish = (message) => {
    const body = page(message);
    for (const response of polls) answer(response, body);
  };
  server.listen(0, "127.0.0.1", 4096, () => console.log(server.address().port));
} else {
  const uws = (await import("@trufflesuite/uws-js-unofficial")).default;
  const polls = new Set();
  const answer = (response, body) =>
    response.cork(() => {
      response.writeHeader("Cache-Control", "no-store").writeHeader("Content-Type", TYPE).end(body);
    });
  publish = (message) => {
    const body = page(message);
    for (const response of polls) answer(response, body);
    polls.clear();
  };
  uws
    .App()
    .get("/poll", (response, request) => {
      if (!request.getQuery("cursor")) return answer(response, page());
      held = polls.add(response.onAborted(() => polls.delete(response))).size;
    })
    .listen("127.0.0.1", 0, (socket) => console.log(uws.us_socket_local_port(socket)));
}
