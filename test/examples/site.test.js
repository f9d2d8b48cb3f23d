import { expect } from "chai";
import { startExample } from "../support/processes.js";

describe("The site example", () => {
  it("serves its files, its handler and its redirect", async () => {
    const { url } = await startExample("site");
    const text = async (path) => (await fetch(url + path)).text();
    expect(await text("")).to.include("<h1>A site from a config file</h1>");
    expect(await text("hello?name=<b>")).to.equal("<p>Hello, &lt;b&gt;!</p>");
    expect(await text("hi")).to.equal("<p>Hello, world!</p>");
  });
});
