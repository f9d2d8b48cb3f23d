import { expect } from "chai";
import { launchBrowser, openPage } from "../support/browser.js";
import { startExample } from "../support/processes.js";

const MARKUP = `"><i>é😀</i><!--#webem owner -->`;

describe("the calendar example", () => {
  it("adds, pages and deletes events, and shows markup as text", async function () {
    const browser = await launchBrowser(this);
    const page = await openPage(browser, (await startExample("calendar")).url);
    const follow = (locator) => Promise.all([page.waitForEvent("load"), locator.click()]);
    const press = (name) => follow(page.getByRole("button", { name }).first());
    const add = async (fields) => {
      for (const [name, value] of Object.entries(fields)) await page.fill(`[name=${name}]`, value);
      await press("Add");
    };

    await add({ day: MARKUP, title: "No such day" });
    expect(await page.getByRole("alert").textContent()).to.include("refused");
    await add({ day: "2030-01-01", title: MARKUP, place: MARKUP });
    await page.fill("[name=owner]", MARKUP);
    await press("Rename");
    expect(await page.textContent("h1")).to.equal(`${MARKUP}'s calendar`);
    expect(await page.locator("tbody td").allTextContents()).to.eql([
      "2030-01-01",
      MARKUP,
      MARKUP,
      "Delete",
    ]);
    expect(await page.locator("i").count()).to.equal(0);

    for (const day of [6, 5, 4, 3, 2]) await add({ day: `2030-01-0${day}`, title: "Walk" });
    await follow(page.getByRole("link", { name: "Next" }));
    expect(await page.locator("tbody td:first-child").allTextContents()).to.eql(["2030-01-06"]);
    await press("Delete");
    expect(await page.textContent("nav")).to.equal("Page 1 of 1");
    expect(page.problems).to.eql([]);
  });
});
