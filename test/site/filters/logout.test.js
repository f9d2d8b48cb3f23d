import { expect } from "chai";
import { hashPassword } from "lacewing-ts/site";
import { App } from "../../support/app.js";

describe("session_login's onLogout", () => {
  it("runs only for a real logout, which holds even if it throws", async () => {
    const app = new App();
    const port = await app.run(({ pump, load, state }, hash) => {
      const require = load("node:module").createRequire(process.cwd() + "/");
      const { Webserver } = require("lacewing-ts");
      const { Site } = require("lacewing-ts/site");
      const web = new Webserver(pump).onError(() => "The reply shows it.");
      state.calls = [];
      const onLogout = (request, user) => {
        if (state.calls.push([user, typeof request.session.id]) > 1) throw new Error("Failed.");
      };
      new Site(web)
        .filter("/", "session_login", { users: { admin: hash }, onLogout })
        .get("/", (request) => request.write("in"));
      return web.host({ localPort: 0, localAddress: "127.0.0.1" }).port;
    }, hashPassword("right"));
    const send = (path, init) =>
      fetch(`http://127.0.0.1:${port}${path}`, { method: "POST", redirect: "manual", ...init });

    expect((await send("/logout")).status).to.equal(303);
    for (const status of [303, 500]) {
      const login = await send("/login", {
        body: new URLSearchParams("user=admin&password=right"),
      });
      const headers = { cookie: login.headers.get("set-cookie").split(";")[0] };
      const foreign = { ...headers, origin: "https://example.com" };
      expect((await send("/logout", { headers: foreign })).status).to.equal(403);
      expect((await send("/logout", { headers })).status).to.equal(status);
      expect((await send("/", { method: "GET", headers })).status).to.equal(401);
    }
    expect(await app.run(({ state }) => state.calls)).to.eql(Array(2).fill(["admin", "string"]));
  });
});
