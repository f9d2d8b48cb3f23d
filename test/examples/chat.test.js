import { expect } from "chai";
import { startBadLine } from "../support/bad-line.js";
import { launchBrowser, openPage } from "../support/browser.js";
import { until } from "../support/mailbox.js";
import { freePort } from "../support/hosts.js";
import { startExample } from "../support/processes.js";
import { RedisServer } from "../support/redis.js";

const GAP = "You may have missed messages here.";

const startChat = (env) => startExample("chat", { env: { REDIS_URL: undefined, ...env } });
const post = (url, fields, headers) =>
  fetch(url, { method: "POST", body: new URLSearchParams(fields), headers });
const poll = async (url, room, cursor = "0") =>
  (await fetch(`${url}rooms/${room}?cursor=${cursor}`)).json();
const linesOf = ({ messages }) => messages.map(({ user, text }) => `${user.name}: ${text}`);

async function join(url, name) {
  const reply = await post(`${url}me`, { name });
  return { cookie: reply.headers.get("set-cookie").split(";")[0] };
}

describe("The chat example", () => {
  it("keeps rooms apart, and takes the name from the session", async () => {
    const { url } = await startChat();
    const session = await join(url, "one");
    await post(`${url}rooms/lobby`, { text: "here", name: "two" }, session);
    await post(`${url}rooms/games`, { text: "there" }, session);
    const lobby = await poll(url, "lobby");
    expect(linesOf(lobby)).to.deep.equal(["one: here"]);
    expect(JSON.stringify(lobby)).to.not.include(session.cookie.split("=")[1]);
    expect(linesOf(await poll(url, "games"))).to.deep.equal(["one: there"]);
  });

  it("lets nobody post as another, by a name, an id or a tab's id", async () => {
    const { url } = await startChat();
    const joined = await post(`${url}me?tab=a`, { name: "Ann" });
    const { user: ann } = await joined.json();
    const annsBrowser = { cookie: joined.headers.get("set-cookie").split(";")[0] };
    const other = await join(url, "other");
    for (const [tab, session] of [
      ["a", undefined],
      ["a", other],
      ["b", annsBrowser],
      ["", annsBrowser],
    ]) {
      expect((await post(`${url}rooms/lobby?tab=${tab}`, { text: "no" }, session)).status).to.equal(
        403,
      );
    }
    await post(`${url}me?tab=a`, ann, other);
    await post(`${url}rooms/lobby?tab=a`, { text: "namesake", ...ann }, other);
    await post(`${url}rooms/lobby?tab=a`, { text: "real" }, annsBrowser);
    const { messages } = await poll(url, "lobby");
    expect(messages.map(({ user, text }) => [text, user.id === ann.id])).to.eql([
      ["namesake", false],
      ["real", true],
    ]);
  });

  it("stores a repeated message once, and keeps each user's ids apart", async () => {
    const { url } = await startChat();
    const [one, two] = [await join(url, "one"), await join(url, "two")];
    for (const session of [one, one, two]) {
      const reply = await post(`${url}rooms/lobby`, { id: "a", text: "hi" }, session);
      expect(reply.status).to.equal(204);
    }
    expect(linesOf(await poll(url, "lobby"))).to.eql(["one: hi", "two: hi"]);
    const badId = await post(`${url}rooms/lobby`, { id: "a:b", text: "hi" }, one);
    expect(badId.status).to.equal(400);
  });

  it("refuses bad names, messages and rooms", async () => {
    const { url } = await startChat();
    const session = await join(url, "one");
    for (const [status, path, fields, headers] of [
      [400, "me", { name: " " }],
      [400, "me", { name: "x".repeat(25) }],
      [403, "me", { name: "x" }, { "sec-fetch-site": "cross-site" }],
      [403, "me", { name: "x" }, { "sec-fetch-site": "same-site" }],
      [400, "me?tab=a:b", { name: "x" }],
      [400, `me?tab=${"x".repeat(33)}`, { name: "x" }],
      [403, "rooms/lobby", { text: "nameless" }],
      [400, "rooms/lobby", {}, session],
      [400, "rooms/lobby", { text: "x".repeat(1001) }, session],
      [404, "rooms/other", { text: "x" }, session],
    ]) {
      expect((await post(url + path, fields, headers)).status, path).to.equal(status);
    }
    expect((await fetch(`${url}chat.js`)).status).to.equal(404);
  });

  it("is one chat in several processes with REDIS_URL", async function () {
    const redis = await RedisServer.start(this);
    const env = { REDIS_URL: redis.url };
    const [a, b] = await Promise.all([startChat(env), startChat(env)]);
    const session = await join(a.url, "one");
    await post(`${a.url}rooms/lobby`, { text: "to a" }, session);
    const history = await poll(b.url, "lobby");
    expect(linesOf(history)).to.deep.equal(["one: to a"]);

    const held = poll(a.url, "lobby", history.cursor);
    await post(`${b.url}rooms/lobby`, { text: "to b" }, session);
    expect(linesOf(await held)).to.deep.equal(["one: to b"]);

    await redis.kill();
    expect((await post(`${b.url}rooms/lobby`, { text: "lost" }, session)).status).to.equal(503);
  });
});

describe("The chat example, in Chromium", () => {
  async function type(page, label, text) {
    await page.locator(`[aria-label="${label}"]:focus`).waitFor();
    await page.keyboard.type(text);
    await page.keyboard.press("Enter");
  }

  async function textsOf(page, last) {
    await page.getByRole("log").getByText(last, { exact: true }).waitFor();
    return page.locator("article p").allTextContents();
  }

  async function joinIn(context, url, name) {
    const page = await openPage(context, url);
    await type(page, "Name", name);
    await page.getByText(`You are ${name}`).waitFor();
    return page;
  }

  const untilOnline = (page, names) =>
    until(async () => String(await page.locator("#online b").allTextContents()) === String(names));

  it("makes each tab its own person, also after a reload, and shows who is online", async function () {
    const context = await (await launchBrowser(this)).newContext();
    const { url } = await startChat();
    const [ann, bob] = [await joinIn(context, url, "Ann"), await joinIn(context, url, "Bob")];
    const before = await ann.textContent("#me");
    await ann.reload();
    await type(ann, "Message", "first");
    await textsOf(bob, "first");
    await type(bob, "Message", "second");
    for (const [page, own] of [
      [ann, "first"],
      [bob, "second"],
    ]) {
      await textsOf(page, "second");
      expect(await page.locator("bdi").allTextContents()).to.eql(["Ann", "Bob"]);
      expect(await page.locator(".own p").allTextContents()).to.eql([own]);
      await untilOnline(page, ["Ann", "Bob"]);
    }
    expect(await ann.textContent("#me")).to.equal(before);

    // Like a duplicated tab, one that a script opens starts with a copy of sessionStorage.
    const [copy] = await Promise.all([
      context.waitForEvent("page"),
      ann.evaluate("void open(location.href)"),
    ]);
    await copy.getByText("You have not joined.").waitFor();
    await type(copy, "Name", "Ann");
    await untilOnline(bob, ["Ann", "Ann", "Bob"]);
    expect(await copy.textContent("#me"))
      .to.match(/^You are Ann #\w{6}$/)
      .and.not.equal(before);

    await bob.getByRole("button", { name: "Rename" }).click();
    await bob.getByLabel("Name").fill("<i>Rob</i>");
    await bob.keyboard.press("Enter");
    await copy.close();
    await untilOnline(ann, ["<i>Rob</i>", "Ann"]);
    expect([...ann.problems, ...bob.problems]).to.eql([]);
  });

  it("serves more tabs than the six connections that a browser opens for requests", async function () {
    const context = await (await launchBrowser(this)).newContext();
    const { url } = await startChat();
    const [names, pages] = [[..."ABCDEFG"], []];
    for (const name of names) pages.push(await joinIn(context, url, name));
    await untilOnline(pages[0], names);
    await type(pages[6], "Message", "seventh");
    expect(await textsOf(pages[0], "seventh")).to.eql(["seventh"]);
  });

  it("still delivers messages, and lists the tab, where WebSockets are blocked", async function () {
    const context = await (await launchBrowser(this)).newContext();
    await context.routeWebSocket(/./, (socket) => socket.close());
    const ann = await joinIn(context, (await startChat()).url, "Ann");
    await type(ann, "Message", "by HTTP");
    expect(await textsOf(ann, "by HTTP")).to.eql(["by HTTP"]);
    await untilOnline(ann, ["Ann"]);
  });

  it("lists a tab that can only poll, until it is closed", async function () {
    const browser = await launchBrowser(this);
    const { url } = await startChat();
    const context = await browser.newContext();
    await context.routeWebSocket(/./, (socket) => socket.close());
    await context.route(/live/, (route) =>
      route.request().headers().accept === "text/event-stream" ? route.abort() : route.continue(),
    );
    const [ann, bob] = [await joinIn(context, url, "Ann"), await joinIn(browser, url, "Bob")];
    for (const page of [ann, bob]) await untilOnline(page, ["Ann", "Bob"]);
    await ann.close();
    await untilOnline(bob, ["Bob"]);
    expect(await bob.textContent("#count")).to.equal("Online: 1");
  });

  /** Ann's page reaches the chat through a line that the test can stall and cut. */
  async function joinByBadLine(test) {
    const browser = await launchBrowser(test);
    const { url, port } = await startChat();
    const line = await startBadLine(port);
    const ann = await joinIn(browser, `http://127.0.0.1:${line.port}/`, "Ann");
    await untilOnline(ann, ["Ann"]);
    return { url, line, ann };
  }

  const untilAllSent = (page) => page.locator("#outbox:empty").waitFor({ state: "attached" });

  it("keeps its log after a gap, and says where messages were missed", async function () {
    const { url, line, ann } = await joinByBadLine(this);
    await type(ann, "Message", "before");
    await textsOf(ann, "before");
    expect(await ann.locator(".gap").count()).to.equal(0);

    line.stall();
    const bob = await join(url, "Bob");
    for (let n = 1; n <= 205; n++) await post(`${url}rooms/lobby`, { text: `n${n}` }, bob);
    line.cut();
    line.flow();
    expect(await textsOf(ann, "n205")).to.have.length(201);
    const entries = await ann.locator("article p, .gap").allTextContents();
    expect(entries.slice(0, 3)).to.eql(["before", GAP, "n6"]);
  });

  it("sends both messages that were typed on a stalled line, in order", async function () {
    const { url, line, ann } = await joinByBadLine(this);
    line.stall();
    for (const text of ["<b>first</b>", "second"]) await type(ann, "Message", text);
    expect(await ann.locator("#outbox li").allTextContents()).to.eql([
      "Sending: <b>first</b>",
      "Sending: second",
    ]);
    const failed = ann.waitForEvent("requestfailed", (request) => request.method() === "POST");
    line.cutAfter = () => 0;
    line.cut();
    line.flow();
    await failed;
    line.cutAfter = () => Infinity;
    expect(await textsOf(ann, "second")).to.eql(["<b>first</b>", "second"]);
    await untilAllSent(ann);
    expect(linesOf(await poll(url, "lobby"))).to.eql(["Ann: <b>first</b>", "Ann: second"]);
  });

  it("does not call a message unsent, or double it, when only the reply is lost", async function () {
    const { url, line, ann } = await joinByBadLine(this);
    const failed = ann.waitForEvent("requestfailed", (request) => request.method() === "POST");
    line.cutAfter = (direction) => (direction === "down" ? 0 : Infinity);
    line.cut();
    await type(ann, "Message", "once");
    await failed;
    await ann.waitForEvent("requestfailed", (request) => request.method() === "POST");
    expect(linesOf(await poll(url, "lobby"))).to.eql(["Ann: once"]);
    expect(await ann.textContent("#problem")).to.equal("");

    line.cutAfter = () => Infinity;
    await untilAllSent(ann);
    expect(await textsOf(ann, "once")).to.eql(["once"]);
    expect(await ann.getByLabel("Message").inputValue()).to.equal("");
    expect(linesOf(await poll(url, "lobby"))).to.eql(["Ann: once"]);
  });

  it("offers Join after a restart, and then sends what was typed meanwhile", async function () {
    const browser = await launchBrowser(this);
    const chat = await startChat({ PORT: await freePort() });
    const ann = await joinIn(browser, chat.url, "Ann");
    await type(ann, "Message", "before");
    await textsOf(ann, "before");
    await chat.stop();
    await type(ann, "Message", "meanwhile");
    await startChat({ PORT: chat.port });

    await ann.getByText(GAP).waitFor();
    await ann.getByText("Join to send: meanwhile").waitFor();
    expect(await ann.getByRole("button").allTextContents()).to.eql(["Join"]);
    await ann.getByRole("button", { name: "Join" }).click();
    await textsOf(ann, "meanwhile");
    const entries = await ann.locator("article p, .gap").allTextContents();
    expect(entries).to.eql(["before", GAP, "meanwhile"]);
    await untilOnline(ann, ["Ann"]);
  });

  it("shows who is online on other processes, until one of them dies", async function () {
    const context = await (await launchBrowser(this)).newContext();
    const env = { REDIS_URL: (await RedisServer.start(this)).url };
    const again = { ...env, PORT: await freePort() };
    const [a, b] = await Promise.all([startChat(env), startChat(again)]);
    const [ann, bob] = [await joinIn(context, a.url, "Ann"), await joinIn(context, b.url, "Bob")];
    for (const page of [ann, bob]) await untilOnline(page, ["Ann", "Bob"]);
    await type(ann, "Message", "across");
    await textsOf(bob, "across");
    expect(await bob.locator("bdi").allTextContents()).to.eql(["Ann"]);

    await b.signal("SIGKILL");
    await ann.getByText("Online: 1").waitFor({ timeout: 60_000 });
    await untilOnline(ann, ["Ann"]);
    await startChat(again);
    await ann.getByText("Online: 2").waitFor();
  });

  it("lets two users talk by keyboard, with rooms, history and a restart", async function () {
    const browser = await launchBrowser(this);
    const chat = await startChat({ PORT: await freePort() });
    const [one, two] = [await openPage(browser, chat.url), await openPage(browser, chat.url)];
    await two.setViewportSize({ width: 375, height: 667 });
    const texts = ["<em>a & b</em>", "w".repeat(80)];

    await one.getByText("Connected", { exact: true }).waitFor();
    await type(one, "Name", "<i>one</i>");
    await type(one, "Message", texts[0]);
    await textsOf(two, texts[0]);
    await type(two, "Name", "two");
    await type(two, "Message", texts[1]);
    for (const page of [one, two]) {
      expect(await textsOf(page, texts[1])).to.deep.equal(texts);
      expect(await page.locator("bdi").allTextContents()).to.deep.equal(["<i>one</i>", "two"]);
    }
    expect(await two.evaluate("document.documentElement.scrollWidth")).to.equal(375);
    expect(
      await two.getByRole("log").evaluate((log) => log.scrollWidth - log.clientWidth),
    ).to.equal(0);

    await one.getByRole("link", { name: "#games" }).press("Enter");
    await one.locator("article").first().waitFor({ state: "detached" });
    await one.reload();
    await type(one, "Message", "still named");
    expect(await textsOf(one, "still named")).to.deep.equal(["still named"]);
    await two.reload();
    expect(await textsOf(two, texts[1])).to.deep.equal(texts);
    expect([...one.problems, ...two.problems]).to.deep.equal([]);

    // Without Redis a restart ends the session: the page asks for the name, and keeps the draft.
    await two.getByLabel("Message").fill("draft");
    await chat.stop();
    await two.getByText("Reconnecting").waitFor();
    await startChat({ PORT: chat.port });
    await two.getByText("You have not joined.").waitFor();
    expect(await two.getByRole("button").allTextContents()).to.deep.equal(["Join"]);
    await type(two, "Name", "");
    await type(two, "Message", "");
    expect(await textsOf(two, "draft")).to.deep.equal([...texts, "draft"]);
  });
});
