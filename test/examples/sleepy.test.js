import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { launchBrowser, openPage } from "../support/browser.js";
import { startExample } from "../support/processes.js";

describe("The sleepy example", () => {
  it("does not tick while nothing happens", async () => {
    const { url } = await startExample("sleepy");
    const ticks = async () => (await (await fetch(`${url}state`)).json()).ticks;
    const before = await ticks();
    await sleep(500);
    expect((await ticks()) - before).to.be.within(1, 3);
  });

  it("paints from the host's loop, and refuses bad signs", async () => {
    const { url, lines } = await startExample("sleepy");
    const paint = (text) =>
      fetch(`${url}sign`, { method: "POST", body: new URLSearchParams({ text }) });
    for (const text of [" ", "x".repeat(61)]) expect((await paint(text)).status).to.equal(400);
    expect(await (await paint("Op\x1ben")).json()).to.include({ sign: "Open", paints: 1 });
    expect(await lines.next()).to.equal("The sign says: Open");
  });

  it("works by keyboard in Chromium, at a phone's width", async function () {
    const browser = await launchBrowser(this);
    const page = await openPage(browser, (await startExample("sleepy")).url);
    await page.setViewportSize({ width: 375, height: 667 });
    await page.getByText("Do not disturb").waitFor();
    const text = `<i>${"w".repeat(50)}</i>`;
    await page.locator("input:focus").waitFor();
    await page.keyboard.type(text);
    await page.keyboard.press("Enter");
    await page.getByText(text).waitFor();
    expect(await page.locator("#paints").textContent()).to.equal("1");
    expect(await page.evaluate("document.documentElement.scrollWidth")).to.equal(375);
    expect(page.problems).to.deep.equal([]);
  });
});
