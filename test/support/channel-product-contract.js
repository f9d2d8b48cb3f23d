import { expect } from "chai";
import { MODES, startWeb } from "./app.js";
import { numbers, openEvents, openSocket, publish } from "./channel-clients.js";
import { Mailbox, until } from "./mailbox.js";

/** The path lists the channels. The query may have `owner`, and `forMs` until it expires. */
function severalHooks(web, { emit }) {
  const subscribe = (request, subscriber = request) => {
    const forMs = request.GET("forMs");
    const expiresAt = forMs === undefined ? undefined : Date.now() + Number(forMs);
    web.subscribe(subscriber, request.url.split(","), { owner: request.GET("owner"), expiresAt });
    emit("subscribed");
  };
  web.onGet(subscribe).onWebSocket((request) => subscribe(request, request.acceptWebSocket()));
}

function feed(follower, { cursor, messages, channels, missedChannels }) {
  follower.cursor = cursor;
  for (const name of missedChannels) follower.put(`${name} missed`);
  messages.forEach((message, at) => follower.put(`${channels[at]} ${message}`));
}

/** Each starts a client written from the manual, which feeds a mailbox and sets its `cursor`. */
const CLIENTS = {
  async "long polls"(app, url, follower) {
    let isStopped = false;
    follower.stop = () => (isStopped = true);
    const pollOn = async () => {
      while (!isStopped) {
        const reply = await app.fetch(url(follower.cursor));
        if (!reply.ok) return reply.status;
        const page = await reply.json();
        if (!isStopped) feed(follower, page);
      }
    };
    follower.ended = pollOn().catch(() => "the test is over");
    follower.endedAs = 401;
  },
  async "event streams"(app, url, follower) {
    const events = await openEvents(app, url(follower.cursor));
    let channel;
    const take = ({ event, id, data }) => {
      follower.cursor = id ?? follower.cursor;
      if (event === "channel") channel = data;
      else if (event !== "cursor") follower.put(`${channel} ${event === "missed" ? event : data}`);
    };
    events.all.forEach(take);
    events.put = take;
    Object.assign(follower, { ended: events.ended, endedAs: true });
    follower.stop = () => events.source.destroy();
  },
  async WebSockets(app, url, follower) {
    const pages = await openSocket(app, url(follower.cursor));
    const take = (page) => feed(follower, page);
    pages.all.forEach(take);
    pages.put = take;
    Object.assign(follower, { ended: pages.closed, endedAs: 1008 });
    follower.stop = () => pages.socket.terminate();
  },
};

const publishWithId = async (app, name, value, id) => {
  await app.run(
    ({ state, emit }, [name, value, id]) =>
      state.web.channel(name).publish(value, { id }, (error, at) => emit("at", error?.code ?? at)),
    [name, value, id],
  );
  return app.next("at");
};

async function ownersOf(app, name = "room") {
  await app.run(({ state, emit }, name) => {
    state.web.channel(name).owners((error, owners) => emit("owners", error?.message ?? owners));
  }, name);
  return app.next("owners");
}

/** The part of `channelContract` for several channels, owners, ids and presence. */
export function productContract(store) {
  const start = (channels, { mode, ...options } = {}) =>
    startWeb(severalHooks, { mode, options: { ...store.options(), channels, ...options } });

  for (const [kind, connect] of Object.entries(CLIENTS)) {
    async function follow(app, path, cursor) {
      const follower = Object.assign(new Mailbox(), { cursor });
      const url = (at = "") => `/${path}${path.includes("?") ? "&" : "?"}cursor=${at}`;
      await connect(app, url, follower);
      await until(() => follower.cursor);
      return follower;
    }

    describe(`by ${kind}`, () => {
      it("carry several channels on one cursor, and say missed for each by itself", async () => {
        const app = await start({ historySize: 2 });
        const first = await follow(app, "a,b,c");
        await publish(app, [1], "a");
        await publish(app, [1], "b");
        expect(await first.take(2)).to.have.members(["a 1", "b 1"]);
        first.stop();
        const { cursor } = first;
        await publish(app, [2], "a");
        await publish(app, [2, 3, 4], "b");
        await publish(app, ["before"], "d");
        const second = await follow(app, "d,b,a", cursor);
        expect(await second.take(4)).to.deep.equal(["b missed", "b 3", "b 4", "a 2"]);
        await publish(app, ["after"], "d");
        expect(await second.next()).to.equal("d after");
      });

      it("give a quiet channel its turn beside a backlog that is more than may be queued", async () => {
        const app = await start({}, { maxQueuedBytes: 600_000 });
        const first = await follow(app, "busy,quiet");
        first.stop();
        const { cursor } = first;
        await publish(
          app,
          numbers(40).map((n) => `${n}`.padEnd(50_000)),
          "busy",
        );
        await publish(app, ["hello"], "quiet");
        const all = (await (await follow(app, "busy,quiet", cursor)).take(41)).map((m) => m.trim());
        expect(all.indexOf("quiet hello")).to.be.below(4);
        expect(all.filter((m) => m !== "quiet hello")).to.deep.equal(
          numbers(40).map((n) => `busy ${n}`),
        );
      });

      it("end an owner's subscriptions with no tick, ahead of a later publish", async () => {
        const app = await start();
        const [ann, bob] = [await follow(app, "a?owner=ann"), await follow(app, "a?owner=bob")];
        await app.events("subscribed").take(kind === "long polls" ? 4 : 2);
        await app.setTicking(false);
        await app.run(({ state }) => {
          state.web.closeSubscriptionsOf("ann");
          state.web.channel("a").publish("secret");
        });
        expect(await ann.ended).to.equal(ann.endedAs);
        expect(await bob.next()).to.equal("a secret");
        expect(ann.all).to.deep.equal([]);
        await app.setTicking(true);
        const again = await follow(app, "a?owner=ann");
        await publish(app, ["welcome back"], "a");
        expect(await again.next()).to.equal("a welcome back");
      });

      it("end a subscription at expiresAt, and give it nothing published after that", async () => {
        const app = await start();
        const idle = await follow(app, "quiet?forMs=200");
        expect(await idle.ended).to.equal(idle.endedAs);
        const earlier = app.events("subscribed").all.length;
        const busy = await follow(app, "a?forMs=1000");
        await until(
          () => app.events("subscribed").all.length >= earlier + (kind === "long polls" ? 2 : 1),
        );
        await app.run(({ state }) => {
          for (const until = Date.now() + 1001; Date.now() < until;);
          state.web.channel("a").publish("late");
        });
        expect(await busy.ended).to.equal(busy.endedAs);
        expect(busy.all).to.deep.equal([]);
      });

      it("know who is present, without a flicker between connections", async () => {
        const app = await start({ presenceTimeoutMs: 1500, pollTimeoutMs: 200 });
        const early = await follow(app, "room,other?owner=bob");
        await app.run(({ state, emit }) => {
          const room = state.web.channel("room", { presence: true });
          room.onPresence((owner, isPresent) => emit("presence", `${owner} ${isPresent}`));
        });
        expect(await app.next("presence")).to.equal("bob true");
        const tabs = [await follow(app, "room?owner=ann"), await follow(app, "room?owner=ann")];
        await follow(app, "room");
        expect(await app.next("presence")).to.equal("ann true");
        expect(await ownersOf(app)).to.deep.equal(["ann", "bob"]);
        tabs[0].stop();
        early.stop();
        expect(await app.next("presence")).to.equal("bob false");
        expect(await ownersOf(app)).to.deep.equal(["ann"]);
        expect(app.events("presence").all).to.have.length(3);
        expect(await ownersOf(app, "other")).to.include("presence: true");
      });
    });
  }

  it("store a publish once for each channel and id, and give its cursor again", async () => {
    const app = await start();
    const { cursor } = await (await app.fetch("/a,b")).json();
    const first = await publishWithId(app, "a", "one", "x");
    expect(await publishWithId(app, "a", "a retry", "x")).to.equal(first);
    const other = await publishWithId(app, "b", "two", "x");
    await publishWithId(app, "a", "three", "y");
    const read = async (at) => (await app.fetch(`/a,b?cursor=${at}`)).json();
    expect(await read(cursor)).to.deep.include({
      messages: ["one", "three", "two"],
      missed: false,
    });
    for (const at of [first, `${other}_${first}`])
      expect(await read(at)).to.deep.include({ messages: ["three"], missed: false });
    for (const at of ["0", "1-1", '"garbage'])
      expect((await read(encodeURIComponent(at))).missedChannels).to.deep.equal(["a", "b"]);
  });

  it("keep a page of many small messages small, whatever is added to each", async () => {
    const app = await start();
    const names = numbers(50).map((n) => `${n}`.padEnd(200, "x"));
    await publish(app, numbers(1000), names[0]);
    await publish(app, numbers(1000), names[1]);
    expect((await app.text(`/${names}?cursor=0`)).length).to.be.within(10_000, 280_000);
  });

  it("go on from a socket's places when it is subscribed again", async () => {
    const app = await start();
    const { cursor } = await (await app.fetch("/a")).json();
    const pages = await openSocket(app, `/a?cursor=${cursor}`);
    await pages.next();
    await publish(app, [1], "a");
    await pages.next();
    await app.run(({ state: { web } }) => void web.subscribe(web.webSockets[0], ["a", "b"]));
    await publish(app, [2], "a");
    await until(() => pages.all.at(-1).messages.includes(2));
    expect(pages.all.flatMap(({ messages }) => messages)).to.deep.equal([1, 2]);
  });

  it("keep their limits when presence is asked for, and tell each new hook who is there", async () => {
    const app = await start({ historySize: 1 });
    await publish(app, [1, 2], "room", { historySize: 5 });
    await app.run(({ state }) => void state.web.channel("room").onPresence(() => {}));
    expect((await app.next("error")).message).to.include("presence: true");
    await publish(app, [3], "room", { presence: true });
    const page = await (await app.fetch("/room?cursor=0&owner=ann")).json();
    expect(page.messages).to.deep.equal([1, 2, 3]);
    await app.run(
      ({ state, emit }) => void state.web.channel("room").onPresence((name) => emit("here", name)),
    );
    expect(await app.next("here")).to.equal("ann");
  });

  it("forget ids after idTimeoutMs, and beyond maxIds with a warning", async () => {
    const brief = await start({ idTimeoutMs: 200 });
    const first = await publishWithId(brief, "a", 1, "x");
    await until(async () => (await publishWithId(brief, "a", 1, "x")) !== first);

    const app = await start({ maxIds: 2 });
    const cursors = [];
    for (const id of ["p", "q", "r", "s"]) cursors.push(await publishWithId(app, "b", 1, id));
    expect(await app.next("error")).to.include({ code: "LW_TOO_MANY_IDS" });
    expect(await publishWithId(app, "b", 1, "r")).to.equal(cursors[2]);
    expect(await publishWithId(app, "b", 1, "p")).not.to.equal(cursors[0]);
  });

  it("take 50 channels with a cursor under 2,000 characters, and refuse wrong use", async () => {
    const app = await start();
    const names = numbers(51).map((n) => `channel-with-a-long-name-${n}`);
    const { cursor } = await (await app.fetch(`/${names.slice(1)}`)).json();
    expect(cursor).to.match(/^[\w.-]{1000,1999}$/);
    for (const [path, cause] of [
      [`/${names}`, "from 1 to 50"],
      [`/a?forMs=${Math.round(Date.now() / 1000) - Date.now()}`, "not a token's seconds"],
      [`/a?owner=${"x".repeat(513)}`, "512 characters"],
    ]) {
      expect((await app.fetch(path)).status).to.equal(500);
      expect((await app.next("error")).message).to.include(cause);
    }
    const failure = await publishWithId(app, "a", 1, "").catch((error) => error);
    expect(failure).to.include({ code: "LW_INVALID_ARGUMENT" });
  });

  for (const mode of MODES.filter((each) => each !== "blocked")) {
    it(`give the owners as a promise (${mode})`, async () => {
      const app = await start({}, { mode });
      await app.run(({ state }) => void state.web.channel("room", { presence: true }));
      await app.fetch("/room?owner=ann");
      await app.run(({ state, emit }) => {
        void state.web
          .channel("room")
          .owners()
          .then((owners) => emit("owners", owners));
      });
      expect(await app.next("owners")).to.deep.equal(["ann"]);
    });
  }
}
