import { expect } from "chai";
import { html, Webserver } from "lacewing-ts";
import { startWeb } from "../support/app.js";
import { launchBrowser, openPage } from "../support/browser.js";
import { createPump, thrownBy } from "../support/pump.js";

/** Serves the client, and a page that frames the address in its query. */
function startPortal() {
  const setUp = (web, _app, client) =>
    web.onGet((request) => {
      if (request.url === "client.js") request.writeFile(new URL(client));
      else request.write(html`<iframe src="${request.GET("game") ?? "/client.js"}"></iframe>`);
    });
  return startWeb(setUp, { argument: import.meta.resolve("lacewing-ts/browser") });
}

function startGame(options) {
  const setUp = (web) => {
    const news = web.channel("news");
    news.publish("hello");
    web.onGet((request) => {
      const { session, url } = request;
      if (url === "in") session.set("user", "ann");
      if (url === "out") session.close();
      if (url !== "news") request.write(html`${session.get("user") ?? "nobody"}`);
      else if (session.get("user")) news.subscribe(request);
      else request.status(401);
    });
  };
  return startWeb(setUp, { options });
}

describe("Cookies for a page of another origin", () => {
  it("go with a ChannelClient's events and polls if it has withCredentials", async function () {
    const browser = await launchBrowser(this);
    const portal = await startPortal();
    const game = await startGame({ cors: { origins: [portal.url], credentials: true } });
    const page = await openPage(browser, `${game.url}/in`);
    await page.goto(portal.url);
    const follow = (options) =>
      page.evaluate(
        async ([url, options]) => {
          const { ChannelClient } = await import("/client.js");
          const client = new ChannelClient(url, { cursor: "0", ...options });
          return new Promise((resolve) =>
            client.onMessage(resolve).onError(({ status }) => resolve(status)),
          ).finally(() => client.close());
        },
        [`${game.url}/news`, options],
      );
    for (const transports of [["events"], ["polling"]]) {
      expect(await follow({ transports })).to.equal(401);
      expect(await follow({ transports, withCredentials: true })).to.equal("hello");
    }
    const error = await follow({ withCredentials: "include" }).catch((error) => error);
    expect(error.message).to.include("withCredentials must be true or false");
  });

  it("keep a partitioned session in another site's frame, and only there", async function () {
    const browser = await launchBrowser(this);
    const portal = await startPortal();
    const game = await startGame({ session: { partitioned: true } });
    const page = await browser.newPage();
    const framed = async (path) => {
      await page.goto(`http://localhost:${portal.port}/?game=${game.url}${path}`);
      return page.frames()[1].textContent("body");
    };
    await framed("/in");
    expect(await framed("/")).to.equal("ann");
    await page.goto(game.url);
    expect(await page.textContent("body")).to.equal("nobody");
    await framed("/out");
    expect(await page.context().cookies()).to.be.empty;
  });

  it("are refused at the start if partitioned but not secure, since a browser would drop them", () => {
    const pump = createPump();
    const create = (session) => thrownBy(() => new Webserver(pump, { session }));
    expect(create({ partitioned: true, secure: false }).message).to.include("only if it is secure");
    expect(create({ partitioned: "yes" }).message).to.include("partitioned");
  });
});
