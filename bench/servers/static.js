import { LOOPBACK, serve } from "../support/lacewing.js";

const [name, folder] = process.argv.slice(2);

if (name.startsWith("lacewing")) {
  const { EventPump, Webserver } = await import("lacewing-ts");
  const pump = new EventPump();
  const web = new Webserver(pump).serveFiles("/", folder).host(LOOPBACK);
  await serve(name, pump, web.port);
} else {
  const app = (await import("fastify")).default();
  await app.register((await import("@fastify/static")).default, { root: folder });
  await app.listen({ port: 0, host: "127.0.0.1" });
  console.log(app.server.address().port);
}
