import { createServer } from "node:https";
import { createSelfSignedCertificate, EventPump, Webserver } from "lacewing-ts";
import { LOOPBACK, serve } from "../support/lacewing.js";

const TEXT = "Hello world";
const HEADERS = { "Content-Type": "text/plain; charset=utf-8", "Content-Length": TEXT.length };
const [name] = process.argv.slice(2);
const certificate = createSelfSignedCertificate({ hosts: ["127.0.0.1"] });

if (name.startsWith("lacewing")) {
  const pump = new EventPump();
  const web = new Webserver(pump).onGet((request) => request.write(TEXT));
  await serve(name, pump, web.loadCertificate(certificate).hostSecure(LOOPBACK).portSecure);
} else {
  const server = createServer(certificate, (request, response) =>
    response.writeHead(200, HEADERS).end(TEXT),
  );
  server.listen(0, "127.0.0.1", () => console.log(server.address().port));
}
