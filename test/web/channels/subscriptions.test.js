import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { MODES, startWeb } from "../../support/app.js";
import {
  channelHooks,
  holdPoll,
  numbers,
  openEvents,
  openSocket,
  poll,
  publish,
} from "../../support/channel-clients.js";
import { until } from "../../support/mailbox.js";
import { RedisServer } from "../../support/redis.js";

/** Keeps each subscription in `state.all`. "?watch" has its end emitted, and "?close" closes it at once. */
function keepingHooks(web, { state, emit }) {
  state.all = [];
  const subscribe = (request, subscriber = request) => {
    const subscription = web.channel("room").subscribe(subscriber);
    const index = state.all.push(subscription) - 1;
    if (request.query.has("watch"))
      subscription.onClose(() => emit("closed", [index, subscription.closed]));
    if (request.query.has("close")) subscription.close();
    emit("subscribed", index);
    return subscription;
  };
  web.onGet(subscribe);
  web.onWebSocket((request) => subscribe(request, (state.socket = request.acceptWebSocket())));
}

const closedOnes = (app) => app.run(({ state }) => state.all.map(({ closed }) => closed));

for (const store of ["memory", "Redis"]) {
  describe(`A subscription, with channels in ${store},`, () => {
    let options;
    beforeEach(async function () {
      options = store === "Redis" ? { redis: (await RedisServer.start(this)).url } : {};
    });

    for (const mode of MODES) {
      it(`ends a poll, an event stream and a socket's channel at close (${mode})`, async () => {
        const app = await startWeb(keepingHooks, { options, mode });
        const { cursor } = await poll(app);
        const { answer } = await holdPoll(app, cursor);
        const [events, pages] = [
          await openEvents(app, "/?watch"),
          await openSocket(app, "/?watch"),
        ];
        await Promise.all([events.next(), pages.next()]);
        expect(await closedOnes(app)).to.eql([true, false, false, false]);

        await app.run(({ state }) => state.all.forEach((subscription) => subscription.close()));
        expect(await answer).to.eql({ cursor, messages: [], missed: false });
        expect(await events.ended).to.equal(true);
        expect(await app.events("closed").take(2)).to.eql([
          [2, true],
          [3, true],
        ]);
        await publish(app, ["late"]);
        await poll(app);
        await app.run(({ state }) => state.socket.send('"still open"'));
        expect(await pages.next()).to.equal("still open");
        expect(app.events("closed").all).to.have.length(2);
      });
    }

    it("can be closed in the hook that made it", async () => {
      const app = await startWeb(keepingHooks, { options });
      const { cursor } = await poll(app);
      expect(await (await app.fetch(`/?close&cursor=${cursor}`)).json()).to.eql({
        cursor,
        messages: [],
        missed: false,
      });
      expect((await (await app.fetch(`/?close&cursor=%22`)).json()).messages).to.eql([]);
      expect(await (await openEvents(app, "/?close")).ended).to.equal(true);
    });

    it("is seen to be closed with no tick, and sends no event unless it has a hook", async () => {
      const app = await startWeb(keepingHooks, { options });
      const { cursor } = await poll(app);
      const polls = [await holdPoll(app, cursor), await holdPoll(app, cursor)];
      await app.setTicking(false);
      await app.run(({ state }) => state.web.channel("room").publish(1));
      for (const { answer } of polls) expect((await answer).messages).to.eql([1]);
      expect(await closedOnes(app)).to.eql([true, true, true]);
      expect(await app.run(({ pump }) => pump.tick({ waitMs: 50 }))).to.equal(0);

      await app.run(({ state, emit }) => void state.all[1].onClose(() => emit("late", 1)));
      await app.setTicking(true);
      expect(await app.next("late")).to.equal(1);
    });

    it("closes when its client leaves, its socket is subscribed anew, or the server closes", async () => {
      const app = await startWeb(keepingHooks, { options });
      (await openEvents(app, "/?watch")).source.destroy();
      expect(await app.next("closed")).to.eql([0, true]);
      await (await openSocket(app, "/?watch")).next();
      await app.run(
        ({ state }) => void state.all.push(state.web.channel("room").subscribe(state.socket)),
      );
      expect(await app.next("closed")).to.eql([1, true]);
      expect(await closedOnes(app)).to.eql([true, true, false]);
      await app.run(({ state }) => state.web.channel("room").unsubscribe(state.socket));
      await until(async () => (await closedOnes(app))[2]);
      await openEvents(app, "/?watch");
      await app.run(({ state }) => void state.web.close());
      expect(await app.next("closed")).to.eql([3, true]);
    });
  });
}

describe("Subscriptions", () => {
  it("keep apart when there are many thousands", async () => {
    const app = await startWeb(keepingHooks);
    await (await openSocket(app, "/")).next();
    await app.run(({ state }) => {
      const subscribe = (at) => state.web.channel(`c${at}`).subscribe(state.socket);
      state.all = Array.from({ length: 9000 }, (_, at) => subscribe(at));
      for (let at = 0; at < 9000; at += 3) state.web.channel(`c${at}`).unsubscribe(state.socket);
    });
    await publish(app, [1]);
    expect(await closedOnes(app)).to.eql(numbers(9000).map((at) => at % 3 === 0));
  });

  it("take a cursor from a small body, and refuse a large one unparsed", async () => {
    const app = await startWeb(channelHooks);
    await publish(app, [1]);
    const post = (type, body, headers, path = "/room") =>
      app.fetch(path, { method: "POST", body, headers: { "content-type": type, ...headers } });
    const [json, form] = ["application/json", "application/x-www-form-urlencoded"];
    const padding = "x".repeat(16_000);
    for (const reply of [
      await post(json, `{"cursor":"0","a":"${padding}"}`),
      await post(form, `cursor=0&a=${padding}`),
    ]) {
      expect((await reply.json()).messages).to.eql([1]);
    }
    // Parsing it would give 400.
    const large = "[".repeat(17_000);
    expect((await post(json, large)).status).to.equal(413);
    expect((await post(form, large)).status).to.equal(413);
    expect((await post(json, gzipSync(large), { "content-encoding": "gzip" })).status).to.equal(
      413,
    );
    expect((await post(json, large, {}, "/room?cursor=0")).status).to.equal(200);
    expect((await post("text/plain", large)).status).to.equal(200);
  });
});

describe("Channels at maxTotalBytes", () => {
  it("are freed in the order of their last use, and only once nobody listens", async () => {
    const app = await startWeb(channelHooks, { options: { channels: { maxTotalBytes: 350 } } });
    const fill = (name) => publish(app, ["x".repeat(100)], name);
    const held = async (name) => (await poll(app, "0", name)).messages.length;
    const events = await openEvents(app, "/heard");
    for (const name of ["heard", "a", "b"]) await fill(name);
    await held("a");
    await fill("c");
    expect([await held("heard"), await held("a"), await held("b")]).to.eql([1, 1, 0]);
    events.source.destroy();
    await until(async () => {
      for (const name of ["d", "e", "f"]) await fill(name);
      return (await held("heard")) === 0;
    });
  });
});
