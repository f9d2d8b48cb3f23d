import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { startWeb } from "./app.js";
import {
  channelHooks,
  holdPoll,
  numbers,
  openEvents,
  openSocket,
  poll,
  publish,
  readThrough,
} from "./channel-clients.js";
import { productContract } from "./channel-product-contract.js";
import { startSecureWeb } from "./https.js";
import { exchange, head, RawClient } from "./sockets.js";

/**
 * What channels do wherever they are kept. `store.options()` gives the webserver's options for the
 * store, and `store.forget()` makes it lose all, as a restart would.
 */
export function channelContract(store) {
  const start = (options, starter = startWeb) =>
    starter(channelHooks, { options: { ...store.options(), ...options } });
  const begin = async (channels, options) => {
    const app = await start({ channels, ...options });
    return { app, cursor: (await poll(app)).cursor };
  };

  productContract(store);

  it("answer a first poll at once, from now, and never for a cache", async () => {
    const app = await start();
    await publish(app, ["earlier"]);
    for (const path of ["/room", "/room?login"]) {
      const reply = await app.fetch(path);
      expect(reply.headers.get("cache-control")).to.equal("no-store");
      expect(reply.headers.get("content-type")).to.match(/^application\/json/);
      expect(reply.headers.has("set-cookie")).to.equal(path !== "/room");
      expect(await reply.text()).to.match(/^{"cursor":"\d+-\d+","messages":\[\],"missed":false}$/);
    }
  });

  it("take the cursor from the query, a form, JSON, Last-Event-ID or the application", async () => {
    const { app, cursor } = await begin();
    const messages = ["é\n履", { a: [1] }, null];
    await publish(app, messages);
    const json = { "Content-Type": "application/json" };
    for (const [path, init] of [
      [`/room?cursor=${cursor}`],
      ["/room", { method: "POST", body: new URLSearchParams({ cursor }) }],
      ["/room", { method: "POST", body: JSON.stringify({ cursor }), headers: json }],
      ["/room?cursor=stale", { headers: { "Last-Event-ID": cursor } }],
      [`/room?cursor=stale&from=${cursor}`],
    ]) {
      expect(JSON.parse(await app.text(path, init))).to.deep.include({ messages, missed: false });
    }
    const malformed = await app.fetch("/room", { method: "POST", body: "{", headers: json });
    expect(malformed.status).to.equal(400);
  });

  it("answer a client that half-closed with what there is", async () => {
    const { app, cursor } = await begin();
    await publish(app, [1]);
    const client = await RawClient.connect(app.port);
    client.socket.end(head("GET", `/room?cursor=${cursor}`));
    expect(JSON.parse((await client.readReply()).text).messages).to.deep.equal([1]);
  });

  it("give again what went to a vanished poll, and what came between polls", async () => {
    const { app, cursor } = await begin();
    const lost = await RawClient.connect(app.port);
    lost.write(head("GET", `/room?cursor=${cursor}`)).socket.pause();
    await app.events("subscribed").take(2);
    await publish(app, ["m1"]);
    await publish(app, ["m2"]);
    expect(await poll(app, cursor)).to.deep.include({ messages: ["m1", "m2"], missed: false });
  });

  it("break the silence on every transport after pollTimeoutMs", async () => {
    const { app, cursor } = await begin(
      { pollTimeoutMs: 200 },
      { webSocket: { pingIntervalMs: 200 } },
    );
    const empty = { cursor, messages: [], missed: false };
    const began = performance.now();
    expect(await poll(app, cursor)).to.deep.equal(empty);
    expect(performance.now() - began).to.be.at.least(195);
    const [events, pages] = [await openEvents(app, "/room"), await openSocket(app, "/room")];
    expect((await events.take(3))[2]).to.deep.equal({ event: "cursor", id: cursor, data: cursor });
    expect((await pages.take(3))[2]).to.deep.equal({ channel: "room", ...empty });
    await once(pages.socket, "ping");
  });

  it("answer two polls at one cursor alike, and leave other channels alone", async () => {
    const { app, cursor } = await begin();
    const other = await holdPoll(app, (await poll(app, "", "other")).cursor, "other");
    const polls = [await holdPoll(app, cursor), await holdPoll(app, cursor)];
    await publish(app, ["both"]);
    for (const { answer } of polls) expect((await answer).messages).to.deep.equal(["both"]);
    await publish(app, ["own"], "other");
    expect((await other.answer).messages).to.deep.equal(["own"]);
  });

  it("let everyone go at close, and free the port", async () => {
    const { app, cursor } = await begin();
    const idle = (await RawClient.connect(app.port)).write(head("GET", "/room"));
    await idle.readReply();
    const [events, pages] = [await openEvents(app, "/room"), await openSocket(app, "/room")];
    await pages.next();
    const { answer } = await holdPoll(app, cursor);
    await app.run(({ state }) => void state.web.close({ deadlineMs: 60_000 }));
    expect(await answer).to.deep.equal({ cursor, messages: [], missed: false });
    expect([await pages.closed, await events.ended]).to.deep.equal([1001, true]);
    await idle.readToEnd();
    await app.run(({ pump }, localPort) => {
      new globalThis.Webserver(pump).host({ localPort, localAddress: "127.0.0.1" });
    }, app.port);
  });

  it("say missed for a cursor that is too old or garbage, and give all that is kept", async () => {
    const { app, cursor } = await begin({ historySize: 3 });
    await publish(app, [1, 2, 3]);
    expect(await poll(app, cursor)).to.deep.include({ messages: [1, 2, 3], missed: false });
    await publish(app, [4]);
    for (const bad of [cursor, "0", "-1", "3", "3-1", "999-1", "1e999", '"\n\ndata: x', "NaN"]) {
      expect(await poll(app, bad), bad).to.deep.include({ messages: [2, 3, 4], missed: true });
    }
    const fresh = await poll(app, "garbage", "empty");
    expect(fresh).to.deep.equal({ ...(await poll(app, "", "empty")), missed: true });
  });

  it("say missed for a cursor from before a restart, though the count has passed it", async () => {
    const { app, cursor } = await begin();
    await publish(app, ["old"]);
    const stale = (await poll(app, cursor)).cursor;
    await store.forget();
    const next = await start();
    await publish(next, [1, 2, 3]);
    expect(await poll(next, stale)).to.deep.include({ messages: [1, 2, 3], missed: true });
  });

  it("bound a history in bytes, keep the newest always, and take a channel's own limits", async () => {
    const app = await start({ channels: { historyBytes: 20 } });
    await publish(app, ["aaaa", "éééé", "èèèè"]);
    expect((await poll(app, "0")).messages).to.deep.equal(["éééé", "èèèè"]);
    await publish(app, ["x".repeat(50)]);
    expect((await poll(app, "0")).messages).to.deep.equal(["x".repeat(50)]);
    await publish(app, [1, 2, 3], "own", { historySize: 2 });
    await publish(app, [4], "own");
    expect((await poll(app, "0", "own")).messages).to.deep.equal([3, 4]);
  });

  it("give a burst longer than the history whole to those who are connected", async () => {
    const { app, cursor } = await begin({ historySize: 10 });
    const pages = await openSocket(app, "/room");
    await pages.next();
    const { answer } = await holdPoll(app, cursor);
    await publish(app, numbers(500));
    const [streamed, polled] = [await readThrough(pages, 499), await answer];
    expect(streamed).to.deep.equal({ messages: numbers(500), missed: false });
    expect(polled).to.deep.include({ messages: numbers(polled.messages.length), missed: false });
  });

  it("give a long history in pages", async () => {
    const { app, cursor } = await begin();
    const values = numbers(5).map((number) => String(number).repeat(100_000));
    await publish(app, values);
    const pages = [await poll(app, cursor)];
    while (pages.length < 3) pages.push(await poll(app, pages.at(-1).cursor));
    expect(pages.map(({ messages }) => messages.length)).to.deep.equal([2, 2, 1]);
    const all = { messages: values, missed: false };
    expect(pages.flatMap(({ messages }) => messages)).to.deep.equal(values);
    const socket = await openSocket(app, `/room?cursor=${cursor}`);
    expect(await readThrough(socket, values[4])).to.deep.equal(all);
  });

  for (const http2 of [false, true]) {
    it(`stream events over HTTP/${http2 ? 2 : 1.1}, resume them, and end them at close`, async () => {
      const app = await start({}, startSecureWeb);
      const open = (headers) => openEvents(app, "/room", headers, { http2 });
      const events = await open();
      expect(events.headers).to.include({
        "content-type": "text/event-stream",
        "cache-control": "no-store",
        "x-accel-buffering": "no",
      });
      expect((await events.next()).event).to.equal("cursor");
      await publish(app, ["a\n\ndata: forged", 2]);
      const [first, second] = await events.take(2);
      expect([first.data, second.data]).to.deep.equal(["a\n\ndata: forged", 2]);
      expect(await (await open({ "last-event-id": first.id })).next()).to.deep.equal(second);
      const [notice, ...replay] = await (await open({ "last-event-id": "lost" })).take(3);
      expect([notice.event, ...replay]).to.deep.equal(["missed", first, second]);
      await app.run(({ state }) => void state.web.close());
      expect(await events.ended).to.equal(true);
    });
  }

  it("answer HEAD as a poll, even if it asks for events", async () => {
    const app = await start();
    const reply = await app.fetch("/room", {
      method: "HEAD",
      headers: { Accept: "text/event-stream" },
    });
    expect(reply.headers.get("content-type")).to.match(/^application\/json/);
  });

  it("serve several channels on one WebSocket, until each is unsubscribed", async () => {
    const app = await start();
    const pages = await openSocket(app, "/room");
    await pages.next();
    await app.run(({ state: { web } }) => web.channel("other").subscribe(web.webSockets[0]));
    expect(await pages.next()).to.deep.include({ channel: "other", messages: [], missed: false });
    await publish(app, [1]);
    expect(await pages.next()).to.deep.include({ channel: "room", messages: [1] });
    await app.run(({ state: { web } }) => web.channel("room").unsubscribe(web.webSockets[0]));
    await publish(app, [2]);
    await publish(app, [3], "other");
    expect(await pages.next()).to.deep.include({ channel: "other", messages: [3] });
  });

  it("begin each newcomer exactly where subscribe was called", async () => {
    const app = await start();
    const all = await Promise.all(
      numbers(20).map((id) => openSocket(app, `/room?before=b${id}&after=a${id}`)),
    );
    await publish(app, ["end"]);
    for (const [id, pages] of all.entries()) {
      expect((await readThrough(pages, "end")).messages[0]).to.equal(`a${id}`);
    }
  });

  it("need no tick once subscribed", async () => {
    const { app, cursor } = await begin();
    const [events, pages] = [await openEvents(app, "/room"), await openSocket(app, "/room")];
    await pages.next();
    const { answer } = await holdPoll(app, cursor);
    await app.setTicking(false);
    await app.run(({ state }) => state.web.channel("room").publish("hi"));
    expect((await answer).messages).to.deep.equal(["hi"]);
    expect((await pages.next()).messages).to.deep.equal(["hi"]);
    expect((await events.take(2))[1].data).to.equal("hi");
  });

  for (const [kind, open, pause] of [
    ["event stream", openEvents, ({ source }) => source.socket.pause()],
    ["WebSocket", openSocket, ({ socket }) => socket.pause()],
  ]) {
    it(`drop a slow ${kind}, and nobody else`, async () => {
      const limit = { maxQueuedBytes: 1_000_000 };
      const app = await start({ ...limit, webSocket: limit });
      const [slow, quick] = [await open(app, "/room"), await open(app, "/room")];
      await Promise.all([slow.next(), quick.next()]);
      pause(slow);
      const errors = app.events("error").all;
      while (errors.length === 0) {
        await publish(app, ["x".repeat(200_000)]);
        await quick.next();
      }
      await publish(app, ["last"]);
      expect(JSON.stringify(await quick.next())).to.include('"last"');
      expect(errors.map(({ code }) => code)).to.deep.equal(["LW_SLOW_PEER"]);
    });
  }

  it("are freed when unused, but not while someone listens", async () => {
    const app = await start({ channels: { unusedTimeoutMs: 1500 } });
    await (await openSocket(app, "/used")).next();
    await publish(app, [1], "used");
    await publish(app, [1]);
    // Any look at the channel would be a use, so only time can tell.
    await sleep(3500);
    expect((await poll(app, "0")).messages).to.deep.equal([]);
    expect((await poll(app, "0", "used")).messages).to.deep.equal([1]);
  });

  it("make room under maxChannels, and refuse when all are in use", async () => {
    const app = await start({ channels: { maxChannels: 2 } });
    for (const name of ["a", "b", "c"]) expect(await publish(app, [1], name)).to.deep.equal([null]);
    for (const path of ["/d", "/e"]) await (await openSocket(app, path)).next();
    expect((await exchange(app.port, head("GET", "/f"))).status).to.equal(503);
    expect((await app.next("error")).code).to.equal("LW_TOO_MANY_CHANNELS");
    expect(await (await openSocket(app, "/f")).closed).to.equal(1013);
    expect(await publish(app, [1], "f")).to.deep.equal(["LW_PUBLISH_FAILED"]);
  });

  it("keep to maxTotalBytes, at no cost to a channel that holds nothing", async () => {
    const app = await start({ channels: { maxTotalBytes: 250, pollTimeoutMs: 100 } });
    const { cursor } = await poll(app, "", "empty");
    const values = ["a", "b", "c"].map((letter) => letter.repeat(100));
    await publish(app, values);
    expect((await poll(app, "0")).messages).to.deep.equal(values.slice(1));
    expect((await poll(app, cursor, "empty")).missed).to.equal(false);
  });

  it("call publish's callback in a tick, and take what it throws to onError", async () => {
    const app = await start();
    await app.setTicking(false);
    await app.run(({ state, emit }) => {
      state.web.channel("room").publish(1, (error) => {
        emit("done", error === undefined);
        throw new Error("from the callback");
      });
    });
    await app.run(() => "a round trip later");
    expect(app.events("done").all).to.deep.equal([]);
    await app.setTicking(true);
    expect(await app.next("done")).to.equal(true);
    expect((await app.next("error")).message).to.equal("from the callback");
  });

  it("account for every publish that races the close", async () => {
    const app = await start();
    const given = await app.run(({ state, emit }) => {
      void state.web.close();
      for (let count = 0; count < 200; count++) {
        state.web.channel("room").publish(count, (error) => emit("done", error?.code));
      }
      return 200;
    });
    const outcomes = await app.events("done").take(given);
    expect([undefined, "LW_PUBLISH_FAILED"]).to.include.members([...new Set(outcomes)]);
  });
}
