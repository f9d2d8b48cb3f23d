// A 60 Hz loop with 8 ms of work a frame, beside a server. GET /report gives, and then forgets, how
// late each frame began and how much was served. Each frame is broadcast to the WebSockets.
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { join } from "node:path";
import busboy from "busboy";
import { createSelfSignedCertificate, EventPump, Webserver } from "lacewing-ts";
import { WebSocketServer } from "ws";
import { LOOPBACK } from "../support/lacewing.js";
import { runOnNodeLoop } from "../support/node-loop.js";

const WORK_MS = 8;
const STATE = Buffer.alloc(64);

const [name, scheme, scratchFolder] = process.argv.slice(2);
const certificate =
  scheme === "https" ? createSelfSignedCertificate({ hosts: ["127.0.0.1"] }) : undefined;
let figures = { latenessMs: [], requests: 0, bytes: 0 };

function answer(path) {
  figures.requests++;
  if (path !== "/report") return "Hello world";
  const report = JSON.stringify(figures);
  figures = { latenessMs: [], requests: 0, bytes: 0 };
  return report;
}

function frame(dueAt, broadcast) {
  const began = performance.now();
  figures.latenessMs.push(began - dueAt);
  while (performance.now() - began < WORK_MS);
  broadcast();
}

function discardUpload(request) {
  const count = (chunk) => (figures.bytes += chunk.length);
  request.pipe(
    busboy({ headers: request.headers }).on("file", (_, file) => file.on("data", count)),
  );
}

function serveOn(server) {
  const { clients } = new WebSocketServer({ server });
  console.log(server.address().port);
  runOnNodeLoop((dueAt) => frame(dueAt, () => clients.forEach((client) => client.send(STATE))));
}

if (/^(steps|runFixedStep)/.test(name)) {
  const pump = new EventPump();
  const web = new Webserver(pump, {
    maxFileBytes: Infinity,
    maxUploadBytes: Infinity,
    http2: false,
  });
  web
    .onGet((request) => request.write(answer(request.path)))
    .onWebSocket((request) => request.acceptWebSocket());
  web.onUploadChunk((request, upload, data) => (figures.bytes += data.length));
  console.log(
    certificate
      ? web.loadCertificate(certificate).hostSecure(LOOPBACK).portSecure
      : web.host(LOOPBACK).port,
  );
  const step = ({ lateMs }) => frame(performance.now() - lateMs, () => web.broadcast(STATE));
  const options = { hz: 60, budgetMs: 2, ...(name.endsWith("no-spin") && { maxSpinMs: 0 }) };
  if (name.startsWith("steps")) for await (const next of pump.steps(options)) step(next);
  else pump.runFixedStep({ ...options, tickBetweenSteps: true }, step);
} else if (name === "node:http") {
  const handle = (request, response) =>
    request.method === "POST" ? discardUpload(request) : response.end(answer(request.url));
  const server = certificate ? createSecureServer(certificate, handle) : createServer(handle);
  server.listen(0, "127.0.0.1", 4096, () => serveOn(server));
} else if (name === "fastify") {
  const app = (await import("fastify")).default({ https: certificate });
  app.addContentTypeParser(
    "multipart/form-data",
    (request) => new Promise(() => discardUpload(request.raw)),
  );
  app.all("/*", (request, reply) => void reply.send(answer(request.url)));
  await app.listen({ port: 0, host: "127.0.0.1", backlog: 4096 });
  serveOn(app.server);
} else {
  const uws = (await import("@trufflesuite/uws-js-unofficial")).default;
  const pem = join(scratchFolder, "bench.pem");
  if (certificate) writeFileSync(pem, certificate.cert + certificate.key);
  const app = certificate ? uws.SSLApp({ cert_file_name: pem, key_file_name: pem }) : uws.App();
  app.ws("/ws", { open: (socket) => socket.subscribe("all") });
  app.get("/*", (response, request) => response.end(answer(request.getUrl())));
  // It has no streaming multipart parser, so it only counts the bytes.
  app.post("/*", (response) =>
    response.onAborted(() => {}).onData((chunk) => (figures.bytes += chunk.byteLength)),
  );
  app.listen("127.0.0.1", 0, (socket) => {
    console.log(uws.us_socket_local_port(socket));
    runOnNodeLoop((dueAt) => frame(dueAt, () => app.publish("all", STATE, true)));
  });
}
