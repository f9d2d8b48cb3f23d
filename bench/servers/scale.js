import { EventPump, Webserver } from "lacewing-ts";
import { LOOPBACK, serve } from "../support/lacewing.js";

const pump = new EventPump({ ioEntry: new URL("../support/collecting-io.js", import.meta.url) });
const web = new Webserver(pump).onGet(async (request) => {
  const [kind, item] = request.url.split("/");
  if (kind === "sessions") request.session.set("visits", (request.session.get("visits") ?? 0) + 1);
  if (kind === "channels") web.channel(item).publish("news");
  if (kind !== "memory") return;
  const collector = new BroadcastChannel("collect");
  const theirs = await new Promise((resolve) =>
    Object.assign(collector, { onmessage: resolve }).postMessage("collect"),
  );
  collector.close();
  globalThis.gc();
  request.writeJson(process.memoryUsage().heapUsed + theirs.data);
});
await serve("lacewing", pump, web.host(LOOPBACK).port);
