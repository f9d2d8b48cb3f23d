import { afterTest } from "./cleanup.js";
import { requireProgram } from "./programs.js";

/** A headless Chromium for the current test, which is skipped if there is none. */
export async function launchBrowser(test, args = [], env = {}) {
  const executablePath = requireProgram(test, "chromium", "chromium-browser", "google-chrome");
  test.timeout(90_000);
  const { chromium } = await import("playwright-core");
  const browser = await chromium.launch({
    executablePath,
    env: { ...process.env, ...env },
    args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", ...args],
  });
  afterTest(() => browser.close());
  return browser;
}

/** Opens a tab. `page.problems` collects its console errors and uncaught exceptions. */
export async function openPage(browserOrContext, url) {
  const page = await browserOrContext.newPage();
  page.problems = [];
  page.on("pageerror", (error) => page.problems.push(error.message));
  page.on("console", (line) => line.type() === "error" && page.problems.push(line.text()));
  await page.goto(url);
  return page;
}
