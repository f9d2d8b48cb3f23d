// guides.test.js follows this guide with curl. Here its page runs in a browser.
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { hashPassword } from "lacewing-ts/site";
import ts from "typescript";
import { launchBrowser, openPage } from "../support/browser.js";
import { scratchFolder } from "../support/cleanup.js";
import { ROOT, start } from "../support/processes.js";
import { stepsOf } from "./steps.js";

const PASSWORD = "anns-long-password";

async function startService() {
  const cwd = scratchFolder();
  const write = (name, text) => writeFileSync(join(cwd, name), text);
  const compilerOptions = { module: "es2022", target: "es2022" };
  for (const { path, text } of stepsOf("docs/guides/notifications.md")) {
    if (path?.endsWith(".ts"))
      write(path.replace(/ts$/, "js"), ts.transpile(text, compilerOptions));
    else if (path !== undefined) write(path, text);
  }
  write("package.json", '{ "type": "module" }');
  write("users.txt", `ann:${hashPassword(PASSWORD)}\n`);
  write("token.txt", "secret");
  write("signing-key.txt", "key");
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(ROOT, join(cwd, "node_modules/lacewing-ts"), "junction");
  const env = { PORT: "0", REDIS_URL: undefined };
  const server = start(process.execPath, ["server.js"], { cwd, env });
  return new URL((await server.lines.next()).replace("Open ", "")).origin;
}

describe("The notifications guide's page, in Chromium", () => {
  for (const transport of ["a WebSocket", "plain HTTP"]) {
    it(`shows three channels by ${transport}, renews its token, and stops at a logout`, async function () {
      const context = await (await launchBrowser(this)).newContext();
      const origin = await startService();
      if (transport === "plain HTTP") await context.routeWebSocket(/./, (socket) => socket.close());
      await context.request.post(`${origin}/app/login`, {
        form: { user: "ann", password: PASSWORD },
      });
      const notify = (id, to) =>
        fetch(`${origin}/api/notify`, {
          method: "POST",
          headers: { authorization: "Bearer secret", "content-type": "application/json" },
          body: JSON.stringify({ id, to, text: `<b>${id}</b>` }),
        });

      // The first token is short. A message is published while the page waits for the second.
      let tokens = 0;
      await context.route("**/app/token", async (route) => {
        if (++tokens === 2) await notify("between", "team:sales");
        await route.continue(tokens === 1 ? { url: `${origin}/app/token?seconds=2` } : {});
      });
      await notify("before", "user:ann");
      const page = await openPage(context, `${origin}/app`);
      await page.getByText("between").waitFor();
      await notify("after", "news");
      await page.getByText("after").waitFor();
      expect(await page.locator("li").allTextContents()).to.eql([
        "news: <b>after</b>",
        "team:sales: <b>between</b>",
        "user:ann: <b>before</b>",
      ]);

      const otherTab = await openPage(context, `${origin}/app`);
      await otherTab.getByRole("button", { name: "Log out" }).click();
      await page.waitForURL("**/app/login");
    });
  }
});
