import { expect } from "chai";
import { launchBrowser, openPage } from "../support/browser.js";
import { startExample } from "../support/processes.js";
import { RedisServer } from "../support/redis.js";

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

  it("refuses bad names, messages and rooms", async () => {
    const { url } = await startChat();
    const session = await join(url, "one");
    for (const [status, path, fields, headers] of [
      [400, "me", { name: " " }],
      [400, "me", { name: "x".repeat(25) }],
      [403, "me", { name: "x" }, { "sec-fetch-site": "cross-site" }],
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

  it("lets two users talk by keyboard, with rooms, history and a restart", async function () {
    const browser = await launchBrowser(this);
    const chat = await startChat();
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
    await chat.stop();
    await two.getByText("Reconnecting").waitFor();
    await startChat({ PORT: chat.port });
    await type(two, "Message", "draft");
    await type(two, "Name", "");
    await type(two, "Message", "");
    expect(await textsOf(two, "draft")).to.deep.equal(["draft"]);
  });
});
