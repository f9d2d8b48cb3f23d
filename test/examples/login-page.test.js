/* global document, getComputedStyle */
import { expect } from "chai";
import { hashPassword } from "lacewing-ts/site";
import { launchBrowser, openPage } from "../support/browser.js";
import { startSite } from "../support/site.js";

async function startGuarded(policy) {
  const { port } = await startSite(
    (site, app, { policy, hash }) => {
      if (policy)
        site.filter("/", (request) => void request.setHeader("Content-Security-Policy", policy));
      site.filter("/my area", "session_login", { users: { ann: hash } });
      site.get("/my area", (request) => request.write("Welcome"));
      site.get("/favicon.ico", (request) => request.status(204));
    },
    { argument: { policy, hash: hashPassword("right") } },
  );
  return `http://127.0.0.1:${port}/my%20area/`;
}

async function logIn(page, password) {
  await page.getByLabel("Name").fill("ann");
  await page.getByLabel("Password").fill(password);
  await Promise.all([page.waitForEvent("load"), page.keyboard.press("Enter")]);
}

const lookOf = (page) =>
  page.evaluate(() => ({
    background: getComputedStyle(document.body).backgroundColor,
    card: document.querySelector("main").offsetWidth,
    page: document.documentElement.scrollWidth,
  }));

describe("The library's own login page, in Chromium", () => {
  for (const policy of [undefined, "default-src 'self'"]) {
    it(`is styled in light and dark, wide and narrow, under ${policy ?? "no policy"}`, async function () {
      const page = await openPage(await launchBrowser(this), await startGuarded(policy));
      expect(await lookOf(page)).to.include({ background: "rgb(243, 245, 247)", card: 352 });
      expect(page.problems).to.eql([]);

      await page.emulateMedia({ colorScheme: "dark" });
      await page.setViewportSize({ width: 320, height: 568 });
      await logIn(page, "wrong");
      expect(await page.getByRole("alert").textContent()).to.include("wrong");
      expect(await lookOf(page)).to.eql({ background: "rgb(20, 24, 28)", card: 288, page: 320 });
      await logIn(page, "right");
      expect(await page.textContent("body")).to.equal("Welcome");
    });
  }

  it("still logs in under a policy that allows no styles", async function () {
    const page = await openPage(
      await launchBrowser(this),
      await startGuarded("default-src 'none'"),
    );
    await logIn(page, "right");
    expect(await page.textContent("body")).to.equal("Welcome");
  });

  it("opens no other address with its stylesheet's query", async () => {
    const url = await startGuarded();
    const styles = await fetch(`${url}login?stylesheet`);
    expect(styles.headers.get("content-type")).to.include("text/css");
    expect((await fetch(`${url}?stylesheet`)).status).to.equal(401);
  });
});
