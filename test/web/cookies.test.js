import { expect } from "chai";
import { startWeb } from "../support/app.js";
import { exchange, head } from "../support/sockets.js";

describe("cookies", () => {
  const report = (web) => web.onGet((r) => r.writeJson([r.cookie("sid"), ...r.cookies]));
  const read = async (app, headers) =>
    JSON.parse((await exchange(app.port, head("GET", "/", headers))).text);

  it("are read as other applications write them", async () => {
    const Cookie = 'bare; j={"a":1,"b":"c d"}; p=100%; t=YQ==; XSID=no; sid=first; sid=second';
    expect(
      await read(await startWeb(report), { Cookie, cookie: "raw=Zoë;e=;  __proto__ = 1 ;" }),
    ).to.deep.equal([
      "first",
      ["j", '{"a":1,"b":"c d"}'],
      ["p", "100%"],
      ["t", "YQ=="],
      ["XSID", "no"],
      ["sid", "first"],
      ["sid", "second"],
      ["raw", "Zoë"],
      ["e", ""],
      ["__proto__", "1"],
    ]);
  });

  it("get 431 and an error event when they are too many, unless the limit is raised", async () => {
    const Cookie = `other=${"x".repeat(20_000)}; sid=mine`;
    const app = await startWeb(report);
    expect((await exchange(app.port, head("GET", "/", { Cookie }))).status).to.equal(431);
    expect(await app.next("error")).to.include({ code: "LW_HEAD_TOO_LARGE" });
    const roomy = await startWeb(report, { options: { maxHeadBytes: 32_768 } });
    expect((await read(roomy, { Cookie }))[0]).to.equal("mine");
  });

  it("round-trip any text, on a line of their own beside the session's", async () => {
    const app = await startWeb((web) =>
      web.onGet((request) => {
        if (request.url === "admin/login") request.setCookie("who", "Zoë; x=1").session.set("a", 1);
        else if (request.url === "forget")
          request.deleteCookie("who", { path: "/a", domain: "a.example" });
        else request.write(request.cookie("who"));
      }),
    );
    const [who, session] = (await app.fetch("/admin/login")).headers.getSetCookie();
    expect(who).to.equal("who=Zo%C3%AB%3B%20x%3D1; Path=/; HttpOnly; SameSite=Lax");
    expect(session).to.match(/^sid=/);
    expect(await app.text("/", { headers: { Cookie: who.split(";")[0] } })).to.equal("Zoë; x=1");
    expect((await app.fetch("/forget")).headers.get("set-cookie")).to.include(
      "who=; Max-Age=0; Domain=a.example; Path=/a; Expires=Thu, 01 Jan 1970",
    );
  });

  it("throw where a browser would drop them in silence", async () => {
    const app = await startWeb((web) =>
      web.onPost((request) => {
        try {
          request.setCookie(...request.json());
        } catch (error) {
          request.write(error.message);
        }
      }),
    );
    const set = (...args) => app.fetch("/", { method: "POST", body: JSON.stringify(args) });
    for (const [args, words] of [
      [["a", "x".repeat(5000)], "4096"],
      [["a b", "1"], "name"],
      [["a", "1", { sameSite: "none", secure: false }], "secure"],
      [["__Host-a", "1", { path: "/x" }], "prefix"],
      [["a", "1", { domain: "localhost:80" }], "domain"],
      [["a", "1", { maxAge: 60 }], "maxAgeMs"],
    ]) {
      expect(await (await set(...args)).text()).to.include(words);
    }
    const { headers } = await set("a", "1", {
      maxAgeMs: 1500.5,
      sameSite: "none",
      httpOnly: false,
    });
    expect(headers.get("set-cookie")).to.equal("a=1; Max-Age=2; Path=/; Secure; SameSite=None");
  });
});
