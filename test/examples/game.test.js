import { createSocket } from "node:dgram";
import { once } from "node:events";
import { expect } from "chai";
import WebSocket from "ws";
import { World } from "../../examples/game/world.js";
import { launchBrowser, openPage } from "../support/browser.js";
import { afterTest } from "../support/cleanup.js";
import { Mailbox, until } from "../support/mailbox.js";
import { startExample } from "../support/processes.js";

const startGame = (bots = 0) => startExample("game", { env: { BOTS: bots } });

/** Joins as a browser would. `latest` is the newest snapshot. */
async function join({ port }, name = "watcher") {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/play?name=${name}`);
  afterTest(() => socket.terminate());
  const peer = { socket, closed: new Promise((resolve) => socket.on("close", resolve)) };
  peer.find = (name) => peer.latest.players.find((player) => player.name === name);
  socket.on("error", () => {}).on("message", (data) => (peer.latest = JSON.parse(data)));
  await until(() => peer.latest?.players);
  return peer;
}

describe("The game example", () => {
  it("bounds thrust, names and the number of players", () => {
    const world = new World();
    const player = world.join(`\n${"x".repeat(99)}`, "UDP");
    expect(player.name).to.equal("x".repeat(16));
    world.steer(player, { x: 1, y: 0 });
    const full = player.ax;
    for (const x of [2, 1e308]) {
      world.steer(player, { x, y: x });
      expect(Math.hypot(player.ax, player.ay)).to.be.at.most(full + 1e-6);
    }
    for (let count = 1; count < 32; count++) expect(world.join({}).name).to.match(/^Player/);
    expect(world.join("late")).to.equal(undefined);
  });

  it("steps 60 times a second, while its bots score over UDP", async () => {
    const peer = await join(await startGame(3));
    const [frame, start] = [peer.latest.frame, performance.now()];
    await until(() => peer.latest.frame >= frame + 120);
    expect(performance.now() - start).to.be.within(1250, 3500);
    await until(() => peer.latest.players.some(({ via, score }) => via === "UDP" && score > 0));
    expect(peer.latest.timing.tickMs).to.be.above(0).and.below(peer.latest.timing.frameMs);
  });

  it("drops a browser that sends nonsense, or too much", async () => {
    const game = await startGame();
    const watcher = await join(game);
    for (const messages of [
      ["{"],
      ["null"],
      ['{"x":"1","y":0}'],
      ['{"x":1e999,"y":0}'],
      [" ".repeat(300)],
      Array(600).fill('{"x":0,"y":0}'),
    ]) {
      const { socket, closed } = await join(game, "bad");
      for (const message of messages) socket.send(message);
      expect(await closed).to.equal(messages[0].length > 256 ? 1009 : 1008);
    }
    await until(() => watcher.latest.players.length === 1);
  });

  it("admits a bot once it echoes its token, and forgets it when it falls silent", async () => {
    const game = await startGame();
    const port = Number(/\d+$/.exec(await game.lines.next())[0]);
    const watcher = await join(game);
    const replies = new Mailbox();
    const socket = createSocket("udp4").on("message", (data) => replies.put(JSON.parse(data)));
    afterTest(() => socket.close());
    await once(socket.bind(0, "127.0.0.1"), "listening");
    const send = (text) => socket.send(text, port, "127.0.0.1");

    for (const ignored of ["", "null", "{}", "{}".padEnd(300)]) send(ignored);
    send(JSON.stringify({ token: "wrong", name: "stranger" }).padEnd(64));
    const { token } = await replies.next();
    send(JSON.stringify({ token, name: "guest", x: "fast", y: null }));
    expect((await replies.next()).me).to.include({ name: "guest", via: "UDP" });
    await until(() => watcher.find("guest"));
    await until(() => watcher.latest.players.length === 1);
  });
});

describe("The game example, in Chromium", () => {
  it("is played by keyboard and by touch, and shows its timing", async function () {
    const browser = await launchBrowser(this);
    const context = await browser.newContext({
      hasTouch: true,
      viewport: { width: 375, height: 667 },
    });
    const game = await startGame(1);
    const watcher = await join(game);
    const page = await openPage(context, game.url);
    const name = "<i>one</i>";

    await page.getByText("Connected").waitFor();
    await page.keyboard.press("Tab");
    await page.keyboard.type(name);
    await page.keyboard.press("Enter");
    await page.getByRole("cell", { name }).waitFor();
    await page.getByRole("cell", { name: "UDP" }).waitFor();
    expect(await page.locator("#frame").textContent()).to.match(/^\d+\.\d\d ms$/);
    expect(await page.locator("#share").textContent()).to.match(/^\d+%$/);

    await page.keyboard.down("ArrowRight");
    await until(() => watcher.find(name)?.x > 540);
    await page.keyboard.up("ArrowRight");

    const box = await page.locator("canvas").boundingBox();
    const touchPoints = [{ x: box.x + box.width / 4, y: box.y + box.height / 2 }];
    const devtools = await context.newCDPSession(page);
    await devtools.send("Input.dispatchTouchEvent", { type: "touchStart", touchPoints });
    await until(() => Math.hypot(watcher.find(name).x - 150, watcher.find(name).y - 300) < 40);

    expect(await page.evaluate("document.documentElement.scrollWidth")).to.equal(375);
    expect(page.problems).to.deep.equal([]);

    await game.stop();
    await page.getByText("Reconnecting").waitFor();
    await startExample("game", { env: { PORT: game.port } });
    await page.getByText("Connected").waitFor();
  });
});
