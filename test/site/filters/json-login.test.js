import { expect } from "chai";
import { hashPassword } from "lacewing-ts/site";
import { startSite } from "../../support/site.js";
import { Visitor } from "../../support/visitor.js";

const RIGHT = { user: "ann", password: "pä&ss=+" };

describe("session_login, posted to as JSON", () => {
  let users;
  before(() => (users = { ann: hashPassword(RIGHT.password) }));

  async function start() {
    const setUp = (site, _app, users) => {
      site.filter("/app", "session_login", { users, maxAttempts: 2 });
      site.get("/app", (request, { locals }) => request.write(locals.user));
    };
    const app = await startSite(setUp, { argument: users, options: { problemDetails: true } });
    const logIn = (body, headers, visitor = new Visitor()) =>
      visitor.visit(app, "/app/login", {
        method: "POST",
        body: body.constructor === Object ? JSON.stringify(body) : body,
        headers: { accept: "application/json", "content-type": "application/json", ...headers },
      });
    return { app, logIn };
  }

  it("logs in, whichever type the client gave the body", async () => {
    const { app, logIn } = await start();
    const text = JSON.stringify(RIGHT);
    for (const [type, body] of [
      ["application/json", text],
      ["application/vnd.api+json; charset=utf-16le", Buffer.from(text, "utf16le")],
      ["text/plain;charset=UTF-8", `\ufeff\n${text}`],
      ["application/x-www-form-urlencoded", text],
    ]) {
      const visitor = new Visitor();
      const reply = await logIn(body, { "content-type": type }, visitor);
      expect(await reply.json(), type).to.deep.equal({ user: "ann", next: "/app/" });
      expect(await (await visitor.visit(app, "/app")).text()).to.equal("ann");
    }
    expect((await (await logIn({ ...RIGHT, next: "/app/x" })).json()).next).to.equal("/app/x");
    expect((await (await logIn({ ...RIGHT, next: "//a.test" })).json()).next).to.equal("/app/");
  });

  it("refuses a wrong password, too many of them, and another origin", async () => {
    const { logIn } = await start();
    expect((await logIn(RIGHT, { origin: "https://other.test" })).status).to.equal(403);
    for (const status of [401, 401, 429]) {
      const reply = await logIn({ ...RIGHT, password: "wrong" });
      expect(reply.headers.getSetCookie()).to.be.empty;
      expect(reply.headers.has("retry-after")).to.equal(status === 429);
      expect(await reply.json()).to.include({ status });
    }
  });

  it("says what a post lacks, and does not count it as an attempt", async () => {
    const { logIn } = await start();
    const form = { "content-type": "application/x-www-form-urlencoded" };
    for (const [body, headers] of [
      [{ username: "ann", password: "x" }],
      [{ user: "ann", password: 1234 }],
      [{ user: ["ann"], password: {} }],
      ["null"],
      ["username=ann&secret=x", form],
      ["<user>ann</user>", { "content-type": "text/xml" }],
    ]) {
      const problem = await (await logIn(body, headers)).json();
      expect(problem.status).to.equal(400);
      expect(problem.detail).to.include("user and password");
    }
    expect((await logIn("password=x", form)).status).to.equal(401);
    expect(await (await logIn("{")).json()).to.include({ code: "LW_BAD_JSON" });
    expect((await logIn(RIGHT)).status).to.equal(200);
  });
});
