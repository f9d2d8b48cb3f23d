import { expect } from "chai";
import { HttpError } from "lacewing-ts";
import { MODES, startWeb } from "../support/app.js";
import { scratchFolder } from "../support/cleanup.js";
import { startSite } from "../support/site.js";

const JSON_CLIENT = { headers: { accept: "application/json" } };
const options = { problemDetails: true, maxBodyBytes: 100 };

async function problemOf(replying, status) {
  const reply = await replying;
  expect(reply.status).to.equal(status);
  expect(reply.headers.get("content-type")).to.equal("application/problem+json");
  expect(reply.headers.get("vary").split(", ")).to.include("Accept");
  const problem = await reply.json();
  expect(problem).to.include({ type: "about:blank", status });
  return problem;
}

function throwing(web, _app, folder) {
  if (folder) web.serveFiles("/files", folder);
  web.onPost((request) => {
    if (request.url === "bug") throw new Error("secret");
    if (request.url === "down")
      throw new HttpError(502, "Down.", { code: "secret", cause: new Error("secret") });
    throw new HttpError(409, 'Tâken "<b>"', { code: "TAKEN", headers: { "X-Why": "taken" } });
  });
}

const post = (app, path, init = JSON_CLIENT) => app.fetch(path, { method: "POST", ...init });

describe("problemDetails", () => {
  for (const mode of MODES) {
    it(`sends a hook's errors as JSON, and no cause of a server's failure (${mode})`, async () => {
      const app = await startWeb(throwing, { options, mode });
      const reply = await post(app, "/");
      expect(reply.headers.get("x-why")).to.equal("taken");
      expect(await problemOf(reply, 409)).to.deep.equal({
        type: "about:blank",
        title: "Conflict",
        status: 409,
        detail: 'Tâken "<b>"',
        code: "TAKEN",
      });
      expect(JSON.stringify(await problemOf(post(app, "/bug"), 500))).not.to.include("secret");
      expect(JSON.stringify(await problemOf(post(app, "/down"), 502))).not.to.include("secret");
    });
  }

  it("goes by what the client prefers, on both threads", async () => {
    const app = await startWeb(throwing, { options, argument: scratchFolder() });
    for (const [accept, isJson] of [
      ["application/problem+json", true],
      ["Application/JSON; charset=utf-8", true],
      ["application/json, text/plain, */*", true],
      ["*/*, application/json", true],
      ["*/*", false],
      ["text/html, application/json;q=0.9", false],
      ["application/json;q=0", false],
      ["json;;,=", false],
    ]) {
      const init = { headers: { accept } };
      for (const { headers } of [await post(app, "/", init), await app.fetch("/files/x", init)]) {
        expect(headers.get("content-type"), accept).to.match(isJson ? /json/ : /^text\/plain/);
        expect(headers.get("vary"), accept).to.equal("Accept");
      }
    }
  });

  it("covers what the I/O thread answers with no tick", async () => {
    const app = await startWeb(throwing, { options, argument: scratchFolder() });
    await app.setTicking(false);
    await problemOf(app.fetch("/files/none", JSON_CLIENT), 404);
    await problemOf(app.fetch("/%00", JSON_CLIENT), 400);
    const large = await problemOf(post(app, "/", { ...JSON_CLIENT, body: "x".repeat(101) }), 413);
    expect(large.code).to.equal("LW_BODY_TOO_LARGE");
    const { requests } = await app.stats();
    const waiting = post(app, "/");
    while ((await app.stats()).requests === requests);
    await app.run(({ state }) => void state.web.close({ deadlineMs: 0 }));
    await problemOf(waiting, 503);
  });

  it("covers a site, whose own error pages win unless they fail", async () => {
    const setUp = (site) => {
      site.get("/:status", (_, { params }) => {
        throw new HttpError(Number(params.status), "No.");
      });
      site.errorPage(403, (request) => request.write("Mine"));
      site.errorPage(410, () => JSON.parse("secret"));
    };
    const app = await startSite(setUp, { options });
    await problemOf(app.fetch("/no/route", JSON_CLIENT), 404);
    const refused = await post(app, "/400");
    expect(refused.headers.get("allow")).to.include("GET");
    await problemOf(refused, 405);
    expect(await app.text("/403", JSON_CLIENT)).to.equal("Mine");
    const failed = await problemOf(app.fetch("/410", JSON_CLIENT), 500);
    expect(failed.detail).to.equal("Internal Server Error");
  });

  it("is off by default", async () => {
    const app = await startWeb(throwing, { argument: scratchFolder() });
    for (const { headers } of [await post(app, "/"), await app.fetch("/files/x", JSON_CLIENT)]) {
      expect(headers.get("content-type")).to.equal("text/plain; charset=utf-8");
      expect(headers.get("vary")).to.equal(null);
    }
  });
});
