import { on } from "node:events";
import { writeFileSync } from "node:fs";
import { request } from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect } from "chai";
import { WebSocket } from "ws";
import { afterTest } from "../support/cleanup.js";
import { listening, start } from "../support/processes.js";
import { samplesOf } from "./manual.js";

/** Asks a server whose certificate is self-signed, and follows no redirect. */
function ask(url, { cookie = "", form, headers } = {}) {
  const options = {
    method: form ? "POST" : "GET",
    headers: { accept: "text/html", cookie, ...headers },
    rejectUnauthorized: false,
    agent: false,
  };
  return new Promise((resolve, reject) => {
    request(url, options, (reply) => {
      const { statusCode: status, headers } = reply;
      resolve(text(reply).then((body) => ({ status, headers, body })));
    })
      .on("error", reject)
      .end(form && new URLSearchParams(form).toString());
  });
}

/** Declares a test for each of the README's uses. `home()` is where the package is installed. */
export function itRunsTheReadmeUses(home) {
  function launch(title) {
    const { code } = samplesOf("README.md").find(({ heading }) => heading === title);
    expect(code.trimEnd().split("\n")).to.have.length.below(30);
    writeFileSync(join(home(), "app.mjs"), code);
    return listening(start(process.execPath, ["app.mjs"], { cwd: home(), env: { PORT: "0" } }));
  }

  it("runs the README's game loop", async () => {
    const { url } = await launch("A game loop");
    expect((await fetch(url)).headers.get("content-type")).to.include("text/html");
    const socket = new WebSocket(url.replace("http", "ws"));
    afterTest(() => socket.terminate());
    let first;
    for await (const [data] of on(socket, "message")) {
      const world = JSON.parse(data);
      if (first === undefined) socket.send("score");
      first ??= world;
      if (world.score === 1 && world.frame > first.frame + 5) break;
    }
    expect(first.score).to.equal(0);
  });

  it("runs the README's long-poll backend", async () => {
    const { url } = await launch("A long-poll backend");
    const post = (text) => fetch(url, { method: "POST", body: new URLSearchParams({ text }) });
    const poll = async (cursor) => (await fetch(`${url}?cursor=${cursor}`)).json();
    expect((await post("")).status).to.equal(400);
    await post("Hello");
    const { messages, cursor } = await poll("0");
    expect(messages).to.deep.equal([{ text: "Hello" }]);
    const waiting = poll(cursor);
    await post("Again");
    expect((await waiting).messages).to.deep.equal([{ text: "Again" }]);
  });

  it("runs the README's admin panel", async () => {
    const { url, lines } = await launch("An HTTPS admin panel");
    const password = lines.all[0].split(" ").at(-1);
    const logIn = (password) => ask(`${url}login`, { form: { user: "admin", password } });
    expect((await ask(url)).headers.location).to.match(/^\/login/);
    expect((await ask(url, { form: { motto: "Stranger" } })).status).to.equal(401);
    expect((await logIn("wrong")).status).to.equal(401);

    const cookie = (await logIn(password)).headers["set-cookie"][0].split(";")[0];
    await ask(url, { cookie, form: { motto: "<b>" } });
    const headers = { origin: "https://other.example" };
    expect((await ask(url, { cookie, headers, form: { motto: "Other" } })).status).to.equal(403);
    expect((await ask(url, { cookie })).body).to.include('value="&lt;b&gt;"');

    await ask(`${url}logout`, { cookie, form: {} });
    expect((await ask(url, { cookie })).status).to.equal(303);
  });
}
