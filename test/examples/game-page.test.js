import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import WebSocket from "ws";
import { World } from "../../examples/game/world.js";
import { startBadLine } from "../support/bad-line.js";
import { launchBrowser, openPage } from "../support/browser.js";
import { afterTest, scratchFolder } from "../support/cleanup.js";
import { until } from "../support/mailbox.js";
import { startExample } from "../support/processes.js";

const NAME = "<i>Ann</i>";

/** A page that plays as `NAME`, who has 70 coins. `me()` is that player as a second client sees it. */
async function play(test, { options, delayMs } = {}) {
  const context = await (await launchBrowser(test)).newContext(options);
  const folder = scratchFolder();
  writeFileSync(join(folder, "scores.json"), JSON.stringify([[NAME, 70]]));
  const game = await startExample("game", { args: [folder], env: { BOTS: 0 } });

  let latest = {};
  const watcher = new WebSocket(`ws://127.0.0.1:${game.port}/play?name=watcher`);
  afterTest(() => watcher.terminate());
  watcher.on("error", () => {}).on("message", (data) => (latest = JSON.parse(data)));
  const find = (wanted) => latest.players?.find(({ name }) => name === wanted);
  const me = () => find(NAME);
  // In a corner, it is in nobody's way.
  await until(() => find("watcher"));
  watcher.send(JSON.stringify({ to: { x: 0, y: 0 } }));
  await until(() => find("watcher").x + find("watcher").y < 36);

  const line = await startBadLine(game.port, { delayMs });
  const page = await openPage(context, `http://127.0.0.1:${line.port}/`);
  const choose = async (name) => {
    await page.getByLabel("Name").fill(name);
    await page.keyboard.press("Enter");
    await page.getByText(`Connected as ${name}`).waitFor();
    await page.locator(".own").getByText(name).waitFor();
  };
  await choose(NAME);
  await until(me);

  /** Gives the player once it has been in one place for half a second of the game's steps. */
  async function atRest() {
    let since = { ...me(), frame: latest.frame };
    return until(() => {
      if (me().x !== since.x || me().y !== since.y) since = { ...me(), frame: latest.frame };
      return latest.frame >= since.frame + 30 && me();
    });
  }
  return { page, line, me, choose, atRest, frame: () => latest.frame };
}

describe("The game example's world", () => {
  it("takes a player to a spot without overshooting, and refuses a spot that is none", () => {
    const world = new World();
    const player = Object.assign(world.join("Ann"), { x: 20, y: 300 });
    for (const to of [{}, "here", { x: 1, y: null }]) {
      expect(world.steer(player, { to })).to.equal(false);
    }
    world.steer(player, { to: { x: 400, y: 1e308 } });
    for (let step = 0; step < 240; step++) {
      world.step(1 / 60);
      expect(player.x).to.be.below(401);
    }
    expect(world.snapshot().players[0]).to.include({ x: 400, y: 584 });
  });
});

describe("The game example's page", () => {
  it("takes keys after a click outside the arena, but not while a name is typed", async function () {
    const { page, me, atRest } = await play(this);
    await page.getByRole("heading").click();
    await page.keyboard.down("KeyD");
    await until(() => me().x === 584);
    await page.keyboard.up("KeyD");

    await page.getByLabel("Name").fill("");
    await page.keyboard.down("a");
    expect((await atRest()).x).to.equal(584);
    expect(await page.getByLabel("Name").inputValue()).to.equal("a");
  });

  it("goes to a tap and stops there, until a key takes over", async function () {
    const { page, me, atRest } = await play(this, { options: { hasTouch: true } });
    const box = await page.locator("canvas").boundingBox();
    await page.touchscreen.tap(box.x + box.width * 0.75, box.y + box.height / 2);
    const miss = ({ x, y }) => Math.hypot(x - 450, y - 300);
    await until(() => miss(me()) < 10);
    expect(miss(await atRest())).to.be.below(3);

    await page.keyboard.down("ArrowDown");
    await until(() => me().y > 400);
    await page.keyboard.up("ArrowDown");
    expect((await atRest()).y).to.be.above(400);
  });

  it("shows the whole arena and the status on a phone held sideways", async function () {
    const { page } = await play(this);
    for (const [width, height] of [
      [568, 260],
      [667, 375],
      [844, 390],
      [932, 430],
    ]) {
      await page.setViewportSize({ width, height });
      await page.evaluate("scrollTo(0, 0)");
      for (const part of ["canvas", "#status"]) {
        const box = await page.locator(part).boundingBox();
        expect(box.y + box.height, part).to.be.at.most(height);
      }
      expect((await page.locator("canvas").boundingBox()).height).to.be.above(0.9 * height);
      expect(await page.evaluate("document.documentElement.scrollWidth")).to.equal(width);
    }
  });

  it("says so when its line is silent for ten seconds, and returns to the same seat", async function () {
    const { page, line, me, atRest, frame } = await play(this);
    await page.keyboard.down("ArrowRight");
    await until(() => me().x === 584);
    const { id } = me();

    line.stall();
    const stalledAt = frame();
    await page.getByText("The line is lost.").waitFor();
    await until(() => frame() >= stalledAt + 10 * 60, 30_000);
    expect(await page.getByRole("status").textContent()).to.include("The line is lost.");
    const { score, x, y } = await atRest();
    expect(score).to.be.at.least(70);

    line.flow();
    await page.getByText(`Connected as ${NAME}`).waitFor();
    expect(await atRest()).to.include({ id, score, x, y });
    await until(async () => (await page.locator(".own td").last().textContent()) === `${score}`);
    expect(await page.locator("tbody tr").count()).to.equal(2);

    await page.keyboard.up("ArrowRight");
    await page.keyboard.down("ArrowLeft");
    await until(() => me().x < 500);
    expect(me().id).to.equal(id);
  });

  it("has a dropped player stand still, and go on with the key that is held", async function () {
    const { page, line, me, atRest } = await play(this);
    await page.keyboard.down("ArrowLeft");
    await until(() => me().x < 60);
    await page.keyboard.up("ArrowLeft");
    await page.keyboard.down("ArrowRight");
    await until(() => me().x > 70);
    line.cut();
    line.stall();
    expect((await atRest()).x).to.be.below(500);
    line.flow();
    await until(() => me().x === 584);
  });

  it("shows the round trip", async function () {
    const { page } = await play(this, { delayMs: 100 });
    const shown = await page.locator("#trip", { hasText: "ms" }).textContent();
    expect(parseInt(shown)).to.be.within(190, 2000);
  });

  it("says where a score stays when another name is chosen, and gives it back", async function () {
    const { page, choose } = await play(this);
    await choose("Bob");
    const note = await page.locator("#note").textContent();
    expect(note).to.match(/^Your score of 7\d stays with <i>Ann<\/i>\. Enter that name/);
    await choose(NAME);
    expect(Number(await page.locator(".own td").last().textContent())).to.be.at.least(70);
    expect(page.problems).to.eql([]);
  });
});
