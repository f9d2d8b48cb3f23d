import { Hono } from "hono";
import { EventPump, fetchHandler, Webserver } from "lacewing-ts";
import { LOOPBACK, serve } from "../support/lacewing.js";

const [name] = process.argv.slice(2);
const app = new Hono()
  .get("/text", (c) => c.text("Hello world"))
  .get("/async-json/:id", async (c) => c.json({ id: await c.req.param("id") }));

if (name === "lacewing") {
  const pump = new EventPump();
  const web = new Webserver(pump).onRequest(fetchHandler(app.fetch));
  await serve(name, pump, web.host(LOOPBACK).port);
} else {
  const server = await import("@hono/node-server");
  server.serve({ fetch: app.fetch, port: 0, hostname: "127.0.0.1" }, ({ port }) =>
    console.log(port),
  );
}
