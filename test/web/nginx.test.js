import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { scratchFolder } from "../support/cleanup.js";
import { freePort } from "../support/hosts.js";
import { until } from "../support/mailbox.js";
import { startPrefixedSite } from "../support/prefixed-site.js";
import { ROOT, start } from "../support/processes.js";
import { requireProgram } from "../support/programs.js";
import { openWebSocket } from "../support/websocket.js";

/** The site on a Unix socket, behind the manual's own configuration. Gives the address of /game. */
async function startBehindNginx(test) {
  const program = requireProgram(test, "nginx");
  const folder = scratchFolder();
  const path = join(folder, "http.sock");
  const app = await startPrefixedSite({ trustedProxies: ["unix"] });
  await app.run(({ state: { web } }, path) => {
    web.unhost();
    web.host({ path });
  }, path);

  const manual = readFileSync(join(ROOT, "docs/reference/deployment.md"), "utf8");
  const [map] = /^map [^]*?^}/m.exec(manual);
  const [location] = /^location \/game\/ [^]*?^}/m.exec(manual);
  const port = await freePort();
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
  writeFileSync(
    join(folder, "nginx.conf"),
    `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http {
      access_log off;
      ${temporary.map((name) => `${name}_temp_path ${name};`).join(" ")}
      ${map}
      server { listen 127.0.0.1:${port}; ${location.replace("/run/my-app/http.sock", path)} }
    }`,
  );
  const nginx = start(program, ["-p", folder, "-c", "nginx.conf", "-e", "stderr"]);
  const url = `http://127.0.0.1:${port}/game`;
  await Promise.race([
    until(() =>
      fetch(`${url}/who`).then(
        ({ ok }) => ok,
        () => false,
      ),
    ),
    nginx.lines.next(),
  ]);
  return { app, url };
}

describe("Behind nginx, under a sub-path and over a Unix socket", () => {
  it("sees the client, and keeps it under the sub-path through folders and a login", async function () {
    const { url } = await startBehindNginx(this);
    const claims = { "X-Forwarded-For": "203.0.113.7", "X-Forwarded-Prefix": "/other" };
    const who = await (await fetch(`${url}/who`, { headers: claims })).json();
    expect(who).to.eql({ host: "127.0.0.1", forwardedPrefix: "/game", path: "/who" });

    const docs = await fetch(`${url}/files/docs`);
    expect([docs.url, await docs.text()]).to.eql([`${url}/files/docs/`, "docs"]);

    const form = await fetch(`${url}/admin/panel`, { headers: { Accept: "text/html" } });
    const [, action, next] = /action="([^"]*)"[^]*?value="([^"]*)"/.exec(await form.text());
    const login = await fetch(new URL(action, form.url), {
      method: "POST",
      redirect: "manual",
      headers: { Origin: new URL(url).origin },
      body: new URLSearchParams({ user: "ann", password: "right", next }),
    });
    const panel = await fetch(new URL(login.headers.get("location"), login.url), {
      headers: { Cookie: login.headers.get("set-cookie").split(";")[0] },
    });
    expect([panel.url, await panel.text()]).to.eql([`${url}/admin/panel`, "panel"]);
  });

  it("passes each write of a stream on at once, and tells when the client has left", async function () {
    const { app, url } = await startBehindNginx(this);
    const reply = await fetch(`${url}/stream`);
    const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
    expect((await reader.read()).value).to.equal("data: 1\n\n");
    await app.run(({ state }) => void state.stream.write("data: 2\n\n"));
    expect((await reader.read()).value).to.equal("data: 2\n\n");
    await reader.cancel();
    await until(() => app.run(({ state }) => state.stream.finished));
  });

  it("carries a WebSocket", async function () {
    const { app, url } = await startBehindNginx(this);
    await app.run(({ state: { site } }) => {
      site.webSocket("/live", (request) => void request.acceptWebSocket().send("welcome"));
    });
    const origin = new URL(url).origin;
    const socket = await openWebSocket(`${url}/live`, { origin });
    expect(await socket.messages.next()).to.equal("welcome");
  });
});

describe("A stream's X-Accel-Buffering", () => {
  it("is no, unless the hook has set it", async () => {
    const app = await startPrefixedSite();
    for (const [path, expected] of [
      ["/stream", "no"],
      ["/stream?buffer=1", "yes"],
      ["/who", null],
    ]) {
      const reply = await app.fetch(path);
      expect(reply.headers.get("x-accel-buffering"), path).to.equal(expected);
      await reply.body.cancel();
    }
  });
});
