import { LOOPBACK, serve } from "../support/lacewing.js";

const TEXT = "Hello world";
const TYPE = "text/plain; charset=utf-8";
const [name] = process.argv.slice(2);

if (name.startsWith("lacewing")) {
  const { EventPump, Webserver } = await import("lacewing-ts");
  const pump = new EventPump();
  const web = new Webserver(pump).onGet((request) => request.write(TEXT)).host(LOOPBACK);
  await serve(name, pump, web.port);
} else if (name === "node:http") {
  const { createServer } = await import("node:http");
  const server = createServer((request, response) => {
    response.writeHead(200, { "Content-Type": TYPE, "Content-Length": TEXT.length }).end(TEXT);
  }).listen(0, "127.0.0.1", () => console.log(server.address().port));
} else if (name === "fastify") {
  const app = (await import("fastify")).default();
  app.get("/", (request, reply) => void reply.send(TEXT));
  await app.listen({ port: 0, host: "127.0.0.1" });
  console.log(app.server.address().port);
} else {
  const uws = (await import("@trufflesuite/uws-js-unofficial")).default;
  uws
    .App()
    .get("/", (response) => response.writeHeader("Content-Type", TYPE).end(TEXT))
    .listen("127.0.0.1", 0, (socket) => console.log(uws.us_socket_local_port(socket)));
}
