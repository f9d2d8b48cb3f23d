/* global CanvasRenderingContext2D, requestAnimationFrame */
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import { join as joinPath } from "node:path";
import { expect } from "chai";
import WebSocket from "ws";
import { World } from "../../examples/game/world.js";
import { launchBrowser, openPage } from "../support/browser.js";
import { afterTest, scratchFolder } from "../support/cleanup.js";
import { freePort } from "../support/hosts.js";
import { Mailbox, until } from "../support/mailbox.js";
import { requireSignals } from "../support/platform.js";
import { startExample } from "../support/processes.js";

/** Coins appear at random, so the time that it takes to collect a few varies widely. */
const SCORING_MS = 60_000;

const fileIn = (folder) => joinPath(folder, "scores.json");
const savedIn = (folder) => new Map(JSON.parse(readFileSync(fileIn(folder), "utf8")));

/** Given an earlier game as its options, it starts that one again, on the same port. */
async function startGame(bots = 0, { folder = scratchFolder(), port, flooders = 0 } = {}) {
  const env = { BOTS: bots, FLOODERS: flooders, PORT: port ?? (await freePort()) };
  const game = await startExample("game", { args: [folder], env });
  return { ...game, folder };
}

/** Puts `player` on a coin, and gives its score afterwards. */
function collect(world, player) {
  Object.assign(player, world.snapshot().coins[0]);
  world.step(0);
  return world.snapshot().players.find(({ id }) => id === player.id).score;
}

/** The direction from the player called `name` to the nearest coin. */
function towardsCoin(peer, name) {
  const me = peer.find(name);
  const ways = peer.latest.coins.map(({ x, y }) => ({ x: x - me.x, y: y - me.y }));
  return ways.sort((a, b) => Math.hypot(a.x, a.y) - Math.hypot(b.x, b.y))[0];
}

/** Joins as a browser would. `latest` is the newest snapshot. */
async function join({ port }, name = "watcher") {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/play?name=${name}`);
  afterTest(() => socket.terminate());
  const peer = { socket, closed: new Promise((resolve) => socket.on("close", resolve)) };
  peer.find = (name) => peer.latest.players.find((player) => player.name === name);
  socket.once("message", (data) => (peer.id = JSON.parse(data).id));
  socket.on("error", () => {}).on("message", (data) => (peer.latest = JSON.parse(data)));
  await until(() => peer.latest?.players);
  return peer;
}

/** Each join takes a new id, so a newcomer's id shows the flooder's joins, however brief they are. */
async function untilFlooderReturns(game) {
  const newId = async () => {
    const peer = await join(game, "counter");
    peer.socket.close();
    return peer.id;
  };
  let expected = await newId();
  await until(async () => (await newId()) >= ++expected + 2);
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
    for (let count = 1; count < 512; count++) expect(world.join({}).name).to.match(/^Player/);
    expect(world.join("late")).to.equal(undefined);
  });

  it("keeps its steps to 60 a second, while its bots score over UDP", async () => {
    const peer = await join(await startGame(3));
    const [frame, start] = [peer.latest.frame, performance.now()];
    await until(() => peer.latest.frame >= frame + 120);
    expect(performance.now() - start).to.be.above(1250);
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

  it("seats 32 browsers, and tells the next that the arena is full", async () => {
    const game = await startGame();
    await Promise.all(Array.from({ length: 32 }, () => join(game)));
    const late = new WebSocket(`ws://127.0.0.1:${game.port}/play`);
    afterTest(() => late.terminate());
    expect((await once(late, "close"))[0]).to.equal(1013);
  });

  it("ends cleanly beside a flooder", async function () {
    requireSignals(this);
    const game = await startGame(0, { flooders: 1 });
    await untilFlooderReturns(game);
    expect(await game.signal("SIGINT")).to.include({ code: 0, stderr: "" });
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

describe("The game example's scores", () => {
  it("belong to a name, whatever it is and however many use it", () => {
    const world = new World(new Map([["Ann", 5]]));
    const [one, two] = [world.join("Ann"), world.join(" Ann ")];
    const score = collect(world, one);
    expect(score).to.be.above(5);
    expect(collect(world, two)).to.be.above(score);
    world.join("constructor");
    expect(world.snapshot().players.at(-1).score).to.equal(0);
  });

  it("are found again under the name that the server gave", () => {
    const world = new World();
    for (const wanted of ["", `${"x".repeat(15)} y`, "😀".repeat(20)]) {
      const { name } = world.join(wanted);
      expect(world.join(name).name).to.equal(name);
    }
  });

  it("are not handed to a nameless stranger", () => {
    const scores = new Map();
    for (let number = 1; number < 550_000; number++) scores.set(`Player ${number}`, 9);
    const world = new World(scores);
    for (let count = 0; count < 32; count++)
      expect(scores.has(world.join("").name)).to.equal(false);
  });

  it("are kept for 1,000 names, and for all who are playing", () => {
    const scores = new Map(Array.from({ length: 1000 }, (_, number) => [`old ${number}`, 1]));
    const world = new World(scores);
    Object.assign(world.join("old 0"), { x: 16, y: 16 });
    const player = world.join("new");
    while (collect(world, player) === 0);
    expect(scores.size).to.equal(1000);
    expect([...scores.keys()])
      .to.include.members(["old 0", "old 2", "new"])
      .and.not.include("old 1");
  });

  for (const signal of ["SIGINT", "SIGTERM"]) {
    it(`are kept across ${signal} and a restart, for browsers and bots`, async function () {
      requireSignals(this);
      this.timeout(SCORING_MS + 20_000);
      const names = ["__proto__", "Bot 1"];
      const first = await startGame(1);
      const peer = await join(first, names[0]);
      await until(() => {
        peer.socket.send(JSON.stringify(towardsCoin(peer, names[0])));
        return names.every((name) => peer.find(name)?.score >= 2);
      }, SCORING_MS);
      expect(await first.signal(signal)).to.include({ code: 0, stderr: "" });
      await peer.closed;
      expect(readdirSync(first.folder)).to.eql(["scores.json"]);
      const saved = savedIn(first.folder);
      for (const name of names) expect(saved.get(name)).to.be.at.least(peer.find(name).score);

      const again = await join(await startGame(1, first), names[0]);
      for (const name of names) {
        expect((await until(() => again.find(name))).score).to.be.at.least(saved.get(name));
      }
    });
  }

  it("are saved however often the Ctrl-C arrives", async function () {
    requireSignals(this);
    const game = await startGame(3);
    const peer = await join(game);
    const { name, score } = await until(() => peer.latest.players.find(({ score }) => score > 0));
    const repeat = setInterval(() => game.signal("SIGINT"), 1);
    afterTest(() => clearInterval(repeat));
    expect(await game.ended).to.include({ code: 0, stderr: "" });
    expect(savedIn(game.folder).get(name)).to.be.at.least(score);
  });

  it("are left alone if their file is damaged, and the game says so", async () => {
    const folder = scratchFolder();
    for (const damaged of ["", '[["Ann",3],["B', "null", '{"Ann":3}', '[["Ann","3"]]', "[null]"]) {
      writeFileSync(fileIn(folder), damaged);
      const error = await startGame(0, { folder }).catch((error) => error);
      expect(error.message, damaged)
        .to.include("ended with code 1")
        .and.include(`Cannot read the scores in ${fileIn(folder)}`)
        .and.not.include("    at ");
      expect(readFileSync(fileIn(folder), "utf8")).to.equal(damaged);
    }
  });
});

describe("The game example, in Chromium", () => {
  it("tells a first visitor who they are, in plain words", async function () {
    const page = await openPage(await launchBrowser(this), (await startGame()).url);
    const name = await page.locator(".own td").first().textContent();
    expect(await page.getByRole("status").textContent()).to.equal(`Connected as ${name}`);
    expect(await page.getByRole("button").textContent()).to.equal("Use this name");
    expect(await page.locator("th").allTextContents()).to.eql(["Player", "Connection", "Coins"]);
  });

  it("draws no name over another or outside the arena, however crowded it is", async function () {
    const browser = await launchBrowser(this);
    const game = await startGame(16);
    const page = await openPage(browser, game.url);
    await page.locator("tbody tr").nth(16).waitFor();
    for (const width of [375, 1200]) {
      await page.setViewportSize({ width, height: 700 });
      const frames = await page.evaluate(async () => {
        const { prototype } = CanvasRenderingContext2D;
        const { fillText } = prototype;
        const frames = [];
        prototype.fillText = function (text, x, y) {
          const ink = this.measureText(text);
          frames.at(-1).push({
            left: x - ink.actualBoundingBoxLeft,
            right: x + ink.actualBoundingBoxRight,
            top: y - ink.actualBoundingBoxAscent,
            bottom: y + ink.actualBoundingBoxDescent,
          });
          fillText.call(this, text, x, y);
        };
        while (frames.push([]) < 30) await new Promise(requestAnimationFrame);
        prototype.fillText = fillText;
        return frames;
      });
      expect(frames.some((names) => names.length > 1)).to.equal(true);
      const crosses = (a, b) =>
        a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
      for (const names of frames) {
        expect(names.filter((a) => names.some((b) => crosses(a, b)))).to.eql([]);
        expect(names.flatMap(Object.values).filter((edge) => edge < 0 || edge > 600)).to.eql([]);
      }
    }
  });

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
    await startGame(3, game);
    await page.getByText("Connected").waitFor();
  });

  it("is played by keyboard beside 300 bots and a flooder", async function () {
    const browser = await launchBrowser(this);
    const game = await startGame(300, { flooders: 1 });
    const watcher = await join(game);
    await until(() => watcher.latest.players.filter(({ via }) => via === "UDP").length === 300);
    await untilFlooderReturns(game);
    const page = await openPage(browser, game.url);
    const name = await page.locator(".own td").first().textContent();

    // From wall to wall, which the pushing of bots would not bring about.
    await page.keyboard.down("ArrowRight");
    await until(() => watcher.find(name)?.x > 540);
    await page.keyboard.up("ArrowRight");
    await page.keyboard.down("ArrowLeft");
    await until(() => watcher.find(name).x < 60);

    await untilFlooderReturns(game);
    expect(await page.locator("tbody tr").count()).to.be.within(20, 21);
    expect(page.problems).to.deep.equal([]);
    expect(game.errorOutput()).to.equal("");
  });

  it("shows a nameless player's score again after a restart, and after a reload", async function () {
    requireSignals(this);
    const browser = await launchBrowser(this);
    const first = await startGame();
    const watcher = await join(first);
    const page = await openPage(browser, first.url);
    const ownRow = async () => {
      const [name, , score] = await page.locator(".own td").allTextContents();
      return { name, score: Number(score) };
    };
    const name = await until(async () => (await ownRow()).name);
    expect(name).to.match(/^Player \d+$/);

    const box = await page.locator("canvas").boundingBox();
    const pointAt = ({ x, y }) =>
      page.mouse.move(box.x + (x * box.width) / 600, box.y + (y * box.height) / 600);
    await pointAt({ x: 300, y: 300 });
    await page.mouse.down();
    // More than it could land on by luck when it joins again.
    await until(
      () => pointAt(watcher.latest.coins[0]).then(() => watcher.find(name).score >= 4),
      SCORING_MS,
    );
    await page.mouse.up();
    expect((await first.signal("SIGINT")).code).to.equal(0);
    await page.getByText("Reconnecting").waitFor();
    const kept = savedIn(first.folder).get(name);
    expect(kept).to.be.at.least(4);

    const second = await startGame(0, first);
    const stranger = await join(second, "");
    expect(stranger.latest.players.find((player) => player.name !== name).score).to.be.below(kept);
    // The table from before the restart is the one with the watcher in it.
    const expectKept = async () => {
      await until(async () => (await page.locator("tbody tr").count()) === 2);
      await page.getByRole("cell", { name: "watcher" }).waitFor({ state: "detached" });
      const row = await ownRow();
      expect(row.name).to.equal(name);
      expect(row.score).to.be.at.least(kept);
    };
    await expectKept();
    await page.reload();
    await expectKept();
  });
});
