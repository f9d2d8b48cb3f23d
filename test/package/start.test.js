import { readdirSync } from "node:fs";
import { expect } from "chai";
import { listening, start } from "../support/processes.js";
import { copyProject, NPM_ENV } from "../support/project-copy.js";

describe("A fresh copy of the project", () => {
  it("installs, builds and serves the chat by npm start alone", async function () {
    this.timeout(300_000);
    const cwd = await copyProject(this);
    expect(readdirSync(cwd)).to.not.include("node_modules").and.not.include("lib");

    const env = { ...NPM_ENV, PORT: "0", HOST: undefined, REDIS_URL: undefined };
    const { url } = await listening(start("npm", ["start"], { cwd, env, group: true }));
    expect(url).to.match(/^http:\/\/127\.0\.0\.1:\d+\/$/);
    expect(await (await fetch(url)).text()).to.include("<title>Chat</title>");

    expect(await (await fetch(`${url}lacewing.js`)).text()).to.include("ChannelClient");

    const post = (path, fields, headers) =>
      fetch(url + path, { method: "POST", body: new URLSearchParams(fields), headers });
    const cookie = (await post("me", { name: "one" })).headers.get("set-cookie").split(";")[0];
    await post("rooms/lobby", { text: "hi" }, { cookie });
    const { messages } = await (await fetch(`${url}rooms/lobby?cursor=0`)).json();
    expect(messages[0].text).to.equal("hi");
  });
});
