import { join } from "node:path";
import { expect } from "chai";
import { App, MODES } from "../support/app.js";
import { launchBrowser, openPage } from "../support/browser.js";
import { freePort } from "../support/hosts.js";
import { until } from "../support/mailbox.js";
import { ROOT, startExample } from "../support/processes.js";
import { exchange, head, RawClient } from "../support/sockets.js";

function post(path, fields = {}) {
  const body = String(new URLSearchParams(fields));
  return head("POST", path, { "Content-Length": body.length }) + body;
}

const ask = async (port, ...request) => JSON.parse((await exchange(port, post(...request))).text);
const say = (port, text) => ask(port, "/message", { name: "Ada", text });
const textsOf = ({ messages }) => messages.map(({ text }) => text);
const nextJson = async (client) => JSON.parse((await client.readReply()).text);

for (const mode of MODES) {
  describe(`createChat, in the ${mode} mode`, () => {
    let app, port;

    beforeEach(async () => {
      app = new App({ mode });
      port = await app.run(
        ({ pump, load }, file) => {
          const { createChat } = load("node:module").createRequire(file)(file);
          return createChat(pump).host({ localPort: 0, localAddress: "127.0.0.1" }).port;
        },
        join(ROOT, "examples/long-poll/chat.js"),
      );
    });

    async function holdPoll() {
      const { requests } = await app.stats();
      const client = (await RawClient.connect(port)).write(post("/poll"));
      await until(async () => (await app.stats()).requests > requests);
      return client;
    }

    it("holds polls, and answers them all with the next message", async () => {
      const polls = [await holdPoll(), await holdPoll()];
      expect(await say(port, "héllo")).to.deep.equal({ delivered: 2 });
      for (const poll of polls) {
        const { headers, text } = await poll.readReply();
        expect(headers["cache-control"]).to.equal("no-store");
        expect(JSON.parse(text).messages[0]).to.include({ name: "Ada", text: "héllo" });
      }
      expect(await say(port, "again")).to.deep.equal({ delivered: 0 });
    });

    it("forgets a poll whose client has left", async () => {
      const [leaver, stayer] = [await holdPoll(), await holdPoll()];
      leaver.socket.destroy();
      await until(async () => (await app.stats()).connections === 1);
      expect(await say(port, "still here?")).to.deep.equal({ delivered: 1 });
      expect(textsOf(await nextJson(stayer))).to.deep.equal(["still here?"]);
    });
  });
}

describe("The long-poll example", () => {
  it("answers a held poll from its game loop", async () => {
    const { port } = await startExample("long-poll");
    // On one connection, the poll is sure to come first.
    const client = await RawClient.connect(port);
    client.write(post("/poll") + post("/message", { text: "hi" }));
    expect((await nextJson(client)).messages[0]).to.include({ name: "anonymous", text: "hi" });
    expect(await nextJson(client)).to.deep.equal({ delivered: 1 });
  });

  it("gives a poll what was said since its last message", async () => {
    const { port } = await startExample("long-poll");
    for (const text of ["one", "two", "three"]) await say(port, text);
    const { messages } = await ask(port, "/poll", { after: 0 });
    const since = await ask(port, "/poll", { after: messages[0].id });
    expect(textsOf(since)).to.deep.equal(["two", "three"]);
  });

  it("gives all that is new to a poll from before a restart", async () => {
    const old = await startExample("long-poll");
    await say(old.port, "old");
    const after = (await ask(old.port, "/poll", { after: 0 })).messages[0].id;
    await old.stop();
    const { port } = await startExample("long-poll");
    for (const text of ["one", "two"]) await say(port, text);
    expect(textsOf(await ask(port, "/poll", { after }))).to.deep.equal(["one", "two"]);
    // As it would be if the clock had been set back in between.
    const fromTheFuture = await ask(port, "/poll", { after: after + 3_600_000 });
    expect(textsOf(fromTheFuture)).to.deep.equal(["one", "two"]);
  });

  it("refuses an empty message and unknown paths", async () => {
    const { port } = await startExample("long-poll");
    expect((await exchange(port, post("/message", { name: "Ada" }))).status).to.equal(400);
    expect((await exchange(port, post("/other"))).status).to.equal(404);
    expect((await exchange(port, head("GET", "/chat.js"))).status).to.equal(404);
  });
});

describe("The long-poll example, in Chromium", () => {
  async function send(page, name, text) {
    await page.getByLabel("Name").fill(name);
    await page.getByLabel("Message").fill(text);
    await page.keyboard.press("Enter");
  }

  async function linesOf(page, count) {
    const lines = page.getByRole("log").locator("p");
    await lines.nth(count - 1).waitFor();
    return lines.allTextContents();
  }

  it("lets two tabs talk, keeps markup as text, and loads nothing from elsewhere", async function () {
    const context = await (await launchBrowser(this)).newContext();
    const { url } = await startExample("long-poll");
    const origins = new Set();
    context.on("request", (request) => origins.add(new URL(request.url()).origin));
    const [ada, bob] = [await openPage(context, url), await openPage(context, url)];

    await send(ada, "Ada", "Grüße, 世界");
    await linesOf(bob, 1);
    await send(bob, "<i>Bob</i>", "<em>a & b</em>");
    for (const page of [ada, bob]) {
      const expected = ["Ada: Grüße, 世界", "<i>Bob</i>: <em>a & b</em>"];
      expect(await linesOf(page, 2)).to.deep.equal(expected);
      expect(await page.locator("i, em").count()).to.equal(0);
      expect(page.problems).to.deep.equal([]);
    }
    expect([...origins]).to.deep.equal([new URL(url).origin]);
  });

  it("keeps each tab's own name across a reload", async function () {
    const context = await (await launchBrowser(this)).newContext();
    const { url } = await startExample("long-poll");
    const [ada, bob] = [await openPage(context, url), await openPage(context, url)];
    await ada.getByLabel("Name").fill("Ada");
    await send(bob, "Bob", "one");
    await linesOf(ada, 1);
    await ada.reload();
    await ada.getByLabel("Message").fill("two");
    await ada.keyboard.press("Enter");
    expect(await linesOf(bob, 2)).to.deep.equal(["Bob: one", "Ada: two"]);
  });

  it("carries on after the server restarts", async function () {
    const browser = await launchBrowser(this);
    const old = await startExample("long-poll", { env: { PORT: await freePort() } });
    const page = await openPage(browser, old.url);
    await send(page, "Ada", "before");
    await linesOf(page, 1);

    await old.stop();
    await page.getByText("Reconnecting").waitFor();
    const { port } = await startExample("long-poll", { env: { PORT: old.port } });
    await page.getByText("Reconnecting").waitFor({ state: "hidden" });
    await say(port, "after");
    expect(await linesOf(page, 2)).to.deep.equal(["Ada: before", "Ada: after"]);
  });
});
