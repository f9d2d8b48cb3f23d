// GET /poll subscribes, and POST /publish publishes. SIGUSR2 collects garbage, and prints a line.
import { once } from "node:events";
import { EventPump, Webserver } from "lacewing-ts";
import { LOOPBACK, serve } from "../support/lacewing.js";

const [name] = process.argv.slice(2);
const pump = new EventPump({ ioEntry: new URL("../support/collecting-io.js", import.meta.url) });
const web = new Webserver(pump, { channels: { pollTimeoutMs: 120_000 } });
const news = web.channel("news");
const ten = ["news", ...Array.from({ length: 9 }, (_, number) => `team:${number}`)];
web.onGet((request) =>
  name === "lacewing" ? news.subscribe(request) : web.subscribe(request, ten),
);
web.onPost((request) => news.publish(request.json()));

const collector = new BroadcastChannel("collect");
process.on("SIGUSR2", async () => {
  globalThis.gc();
  globalThis.gc();
  collector.postMessage("collect");
  await once(collector, "message");
  console.log("collected");
});
await serve(name, pump, web.host(LOOPBACK).port);
