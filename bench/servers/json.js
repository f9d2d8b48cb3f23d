import { LOOPBACK, serve } from "../support/lacewing.js";

const TYPE = "application/json; charset=utf-8";
const [name] = process.argv.slice(2);
const answer = ({ player, move }) => ({ player, x: move.x + 1 });

if (name.startsWith("lacewing")) {
  const { EventPump, Webserver } = await import("lacewing-ts");
  const pump = new EventPump();
  // Sending the text back shows how much of the cost is `JSON.parse` and `JSON.stringify`.
  const hook = name.endsWith("no-json")
    ? (request) => request.write(request.text())
    : (request) => request.writeJson(answer(request.json()));
  const web = new Webserver(pump).onPost(hook);
  await serve(name, pump, web.host(LOOPBACK).port);
} else if (name === "node:http") {
  const { createServer } = await import("node:http");
  const server = createServer((request, response) => {
    const chunks = [];
    request
      .on("data", (chunk) => chunks.push(chunk))
      .on("end", () => {
        const body = JSON.stringify(answer(JSON.parse(Buffer.concat(chunks))));
        response
          .writeHead(200, { "Content-Type": TYPE, "Content-Length": Buffer.byteLength(body) })
          .end(body);
      });
  }).listen(0, "127.0.0.1", () => console.log(server.address().port));
} else if (name === "fastify") {
  const app = (await import("fastify")).default();
  app.post("/", (request, reply) => void reply.send(answer(request.body)));
  await app.listen({ port: 0, host: "127.0.0.1" });
  console.log(app.server.address().port);
} else {
  const uws = (await import("@trufflesuite/uws-js-unofficial")).default;
  const handle = (response) => {
    const chunks = [];
    response
      .onAborted(() => {})
      .onData((chunk, isLast) => {
        chunks.push(Buffer.from(isLast ? chunk : chunk.slice(0)));
        if (!isLast) return;
        response
          .writeHeader("Content-Type", TYPE)
          .end(JSON.stringify(answer(JSON.parse(Buffer.concat(chunks)))));
      });
  };
  uws
    .App()
    .post("/", handle)
    .listen("127.0.0.1", 0, (socket) => console.log(uws.us_socket_local_port(socket)));
}
