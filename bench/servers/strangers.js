import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { EventPump, Webserver, WebSocketClient } from "lacewing-ts";
import { hashPassword, loadSite, pages, Site } from "lacewing-ts/site";
import { LOOPBACK } from "../support/lacewing.js";

const [folder] = process.argv.slice(2);
const publicFolder = join(folder, "public");
mkdirSync(publicFolder);
writeFileSync(
  join(publicFolder, "large.html"),
  `${"<p>Some text, <b>some of it bold</b>.</p>\n".repeat(25_000)}<!--#webem name -->`,
);
writeFileSync(join(folder, "size.mjs"), "export default ({ body }) => String(body.length);");
for (const count of [500, 5000]) {
  const sections = (name) => Array.from({ length: count }, (_, at) => `${name} /area${at}\n`);
  const site = [...sections("filter same_origin"), ...sections("&hello")].join("");
  writeFileSync(join(folder, `${count}.conf`), `listener 127.0.0.1:0\nsite {\n${site}}\n`);
}

const pump = new EventPump();
const web = new Webserver(pump, { trustedProxies: ["127.0.0.1"] });
// So that each try is checked, as it would be if each came from another address.
const accounts = { users: { ann: hashPassword("secret") }, maxAttempts: 1e9 };
let longestMs = 0;
let totalMs = 0;

web.onUploadStart((request) => request.POST("token"));
new Site(web)
  .filter("/", "access_log", { path: join(folder, "access.log"), query: true })
  .filter("/", "rate_limit", { limit: 1e9 })
  .filter("/", "same_origin")
  .filter("/admin", "session_login", accounts)
  .filter("/basic", "basic_auth", accounts)
  .mount("/moved", "redirect", { to: "/" })
  .mount("/health", "response", { code: 200 })
  .mount("/files", "serve_files", { path: publicFolder })
  .mount("/old", "rewrite", { rules: [{ pattern: "(.*)", rewriteAs: "/health/$1" }] })
  .mount("/away", "rewrite", { rules: [{ pattern: "(.{0,4000})", redirectTo: "/new?from=$1" }] })
  .mount("/legacy", "rewrite", { rules: [{ pattern: "", rewriteAs: "/services/size" }] })
  .mount("/services", "services", { handlers: { size: join(folder, "size.mjs") } })
  .mount("/pages", pages, { path: publicFolder, includes: { name: () => "Ann" } })
  .mount("/users/:id", (request, { params }) => request.write(params.id))
  .webSocket("/socket", (request) => request.status(403).write(`${request.webSocketProtocols}`))
  .post("/poll", (request) => void web.channel("news").subscribe(request))
  .post("/json", (request) => request.write(typeof request.json()))
  .post("/form", (request) => request.writeJson([...request.form].length))
  .post("/upload", (request) => request.writeJson(request.uploads.length))
  .post("/each", (request) => {
    const { size } = request.form;
    for (let at = 0; at < size; at++) request.POST(`field${at}`);
  })
  .get("/config/:count", (_request, { params }) => {
    const file = join(folder, `${params.count}.conf`);
    const site = loadSite(pump, { file, handlers: { hello: (request) => request.write("Hello") } });
    site.close();
    void site.webserver.close();
  })
  .get("/full/:count", (request, { params }) => publishWhenFull(request, Number(params.count)))
  .get("/ticks", (request) => {
    request.writeJson({ longestMs, totalMs });
    longestMs = totalMs = 0;
  });

const fullServers = new Map();

/** Publishes 100 times at `maxTotalBytes`, beside channels that are in use and cannot be freed. */
function publishWhenFull(request, count) {
  const resume = request.suspend();
  const publish = (server) => {
    for (let left = 100; left > 0; left--) {
      server.channel("busy").publish("x".repeat(1000), left === 1 ? () => resume() : undefined);
    }
  };
  if (fullServers.has(count)) return publish(fullServers.get(count));
  const server = new Webserver(pump, { channels: { maxTotalBytes: 50_000 } });
  fullServers.set(count, server);
  server.onWebSocket((upgrade) => {
    const socket = upgrade.acceptWebSocket();
    for (let at = 0; at < count; at++) server.channel(`room${at}`).subscribe(socket);
    publish(server);
  });
  new WebSocketClient(pump).connect(`ws://127.0.0.1:${server.host(LOOPBACK).port}/`);
}

console.log(web.host(LOOPBACK).port);
for (let busyMs = 0; ;) {
  pump.tick({ waitMs: 1000 });
  const tickMs = pump.stats().busyMs - busyMs;
  busyMs += tickMs;
  totalMs += tickMs;
  longestMs = Math.max(longestMs, tickMs);
}
