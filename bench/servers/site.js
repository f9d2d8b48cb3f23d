import { EventPump, Webserver } from "lacewing-ts";
import { Site } from "lacewing-ts/site";
import { LOOPBACK, serve } from "../support/lacewing.js";

const [name] = process.argv.slice(2);
const pump = new EventPump();
const web = new Webserver(pump);

if (name === "site") {
  const site = new Site(web).filter("/", "same_origin").filter("/", "rate_limit", { limit: 1e9 });
  for (let index = 0; index < 100; index++) {
    site.get(`/route${index}/:id`, (request, { params }) => request.write(`Hello ${params.id}`));
  }
} else {
  web.onGet((request) => request.write("Hello 42"));
}
await serve(name, pump, web.host(LOOPBACK).port);
