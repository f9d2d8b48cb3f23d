import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { hashPassword } from "lacewing-ts/site";
import { MODES } from "../support/app.js";
import { openEvents, publish } from "../support/channel-clients.js";
import { until } from "../support/mailbox.js";
import { RedisServer } from "../support/redis.js";
import { startSite } from "../support/site.js";
import { head, RawClient } from "../support/sockets.js";
import { openWebSocket } from "../support/websocket.js";

const HASH = hashPassword("right");

function routes(site, { state, emit }, hash) {
  const web = site.webserver;
  const room = web.channel("room");
  const waiting = (work) => (request) => {
    const result = work(request);
    emit("waiting");
    return result;
  };
  web.onDisconnect((request) => emit(request.GET("as") ?? "disconnect", request.path));
  site.filter("/in", "session_login", { users: { ann: hash, bob: hash } });
  site.filter(
    "/in/slow",
    waiting((request) => void (state.resume = request.suspend())),
  );
  for (const base of ["/in", "/in/slow"]) {
    site.get(
      `${base}/room`,
      waiting((request) => room.subscribe(request)),
    );
    site.get(`${base}/stream`, (request) => request.startStream().write("data: 1\n\n"));
    site.webSocket(`${base}/socket`, (request) => room.subscribe(request.acceptWebSocket()));
  }
  site.post("/in/room", (request) => room.subscribe(request));
  site.get(
    "/in/hold",
    waiting((request) => request.hold()),
  );
  site.get(
    "/in/promise",
    waiting((request) =>
      new Promise((resolve) => (state.tell = resolve)).then((news) => request.write(news)),
    ),
  );
  site.get("/in/me", (request) => request.write(request.session.owner));
  site.get("/in/regenerate", (request) => request.session.regenerate());
  site.get(
    "/in/leave",
    waiting((request) => (state.held = request.hold()).session.close()),
  );
  site.get("/in/everywhere", (request, route) => {
    request.suspend()(() => {
      web.closeSessionsOf(route.locals.user);
      request.write("done");
    });
  });
  site.get("/in/after-await", async (request, route) => {
    await new Promise((resolve) => web.pump.post(resolve));
    web.closeSessionsOf(route.locals.user);
    await new Promise((resolve) => setTimeout(resolve, 50));
    request.write("done");
  });
  site.get("/untied", (request) => room.subscribe(request));
  site.get("/tied", (request) => room.subscribe(request.endWithSession()));
  site.get("/claim", (request) => request.session.setOwner(request.GET("name")));
}

const cookieOf = (reply) => ({ cookie: reply.headers.get("set-cookie").split(";")[0] });
const idOf = ({ cookie }) => cookie.slice("sid=".length);
const keyOf = (headers) =>
  `lacewing:v1:session:${createHash("sha256").update(idOf(headers)).digest("hex")}`;
const logOut = (app, headers) => app.fetch("/in/logout", { method: "POST", headers });
const statusOf = async (app, headers) => (await app.fetch("/in/me", { headers })).status;
const closeSessionsOf = (app, name) =>
  app.run(({ state }, name) => state.web.closeSessionsOf(name), name);

async function logIn(app, user = "ann") {
  const body = new URLSearchParams({ user, password: "right" });
  return cookieOf(await app.fetch("/in/login", { method: "POST", body }));
}

/** Resolves, once a hook has the request, to `{ reply }`. */
async function begin(app, start) {
  await app.caughtUp();
  const waiting = app.events("waiting");
  const earlier = waiting.all.length;
  const reply = start();
  await until(() => waiting.all.length > earlier);
  return { reply };
}

/** Opens one of each kind, and gives a function that expects them all to end with no message. */
async function listenInEveryWay(app, headers) {
  const events = await openEvents(app, "/in/room", headers);
  const { id: cursor } = await events.next();
  const stream = await openEvents(app, "/in/stream", headers);
  const socket = await openWebSocket(`${app.url}/in/socket`, { headers });
  const polls = [];
  for (const path of [`/in/room?cursor=${cursor}`, "/in/hold", "/in/promise"]) {
    polls.push(await begin(app, () => app.fetch(path, { headers })));
  }
  return async () => {
    for (const { reply } of polls) expect((await reply).status).to.equal(401);
    expect([await events.ended, await stream.ended]).to.eql([true, false]);
    expect((await socket.closed)[0]).to.equal(1008);
    expect(events.all).to.have.length(1);
    expect(socket.messages.all.flatMap((page) => JSON.parse(page).messages)).to.eql([]);
  };
}

async function expectToHear(app, events) {
  const message = Math.random();
  await publish(app, [message]);
  await until(() => events.all.some(({ data }) => data === message));
}

for (const store of ["memory", "Redis"]) {
  describe(`With sessions in ${store}, what a login admitted`, () => {
    let redis;
    beforeEach(async function () {
      if (store === "Redis") redis = await RedisServer.start(this);
    });
    const start = ({ session, mode } = {}) =>
      startSite(routes, { options: { redis: redis?.url, session }, argument: HASH, mode });

    for (const mode of MODES) {
      it(`ends at its logout, ahead of the next publish, and nothing else does (${mode})`, async () => {
        const app = await start({ mode });
        const [leaving, staying] = [await logIn(app), await logIn(app)];
        const expectEnded = await listenInEveryWay(app, leaving);
        // This one may finish before a tick tells of the logout, and then has no onDisconnect.
        const told = await begin(app, () => app.fetch("/in/promise?as=told", { headers: leaving }));
        const others = [
          await openEvents(app, "/in/room", staying),
          await openEvents(app, "/untied", leaving),
        ];
        expect((await logOut(app, leaving)).status).to.equal(303);
        await app.run(({ state }) => state.tell("secret"));
        await publish(app, ["secret"]);
        await expectEnded();
        expect((await told.reply).status).to.equal(401);
        expect(await app.events("disconnect").take(3)).to.have.members([
          "/in/stream",
          "/in/hold",
          "/in/promise",
        ]);
        for (const events of others) await expectToHear(app, events);
        expect(app.events("error").all).to.eql([]);
      });
    }

    it("ends at closeSession with no tick", async () => {
      const app = await start();
      const login = await logIn(app);
      const expectEnded = await listenInEveryWay(app, login);
      await app.setTicking(false);
      await app.run(({ state }, id) => state.web.closeSession(id), idOf(login));
      await expectEnded();
    });

    it("ends at closeSessionsOf with no tick, for that user alone", async () => {
      const app = await start();
      const logins = [await logIn(app), await logIn(app), await logIn(app, "bob")];
      const expectEnded = await listenInEveryWay(app, logins[0]);
      const bobs = await openEvents(app, "/in/room", logins[2]);
      await app.setTicking(false);
      await closeSessionsOf(app, "ann");
      await expectEnded();
      await app.setTicking(true);
      logins.push(await logIn(app));
      expect(await Promise.all(logins.map((login) => statusOf(app, login)))).to.eql([
        401, 401, 200, 200,
      ]);
      await expectToHear(app, bobs);
    });

    for (const limit of ["idleTimeoutMs", "lifetimeMs"]) {
      it(`ends at ${limit} with no tick`, async () => {
        const app = await start({ session: { [limit]: 1500 } });
        const expectEnded = await listenInEveryWay(app, await logIn(app));
        await app.setTicking(false);
        await expectEnded();
      });
    }

    it("goes on while other requests keep its session from being idle", async () => {
      const app = await start({ session: { idleTimeoutMs: 1000 } });
      const login = await logIn(app);
      const events = await openEvents(app, "/in/room", login);
      for (let turn = 0; turn < 20; turn++) await sleep(100, await statusOf(app, login));
      await expectToHear(app, events);
    });

    it("goes on after regenerate, and ends with the new id", async () => {
      const app = await start();
      let login = await logIn(app);
      const events = await openEvents(app, "/in/room", login);
      for (let turn = 0; turn < 2; turn++)
        login = cookieOf(await app.fetch("/in/regenerate", { headers: login }));
      await expectToHear(app, events);
      expect(await app.text("/in/me", { headers: login })).to.equal("ann");
      await closeSessionsOf(app, "ann");
      await events.ended;
      expect(await statusOf(app, login)).to.equal(401);
    });

    for (const kind of ["room?cursor=0", "stream", "socket"]) {
      it(`is refused if its session ends while a filter waits (${kind})`, async () => {
        const app = await start();
        const headers = await logIn(app);
        const url = `${app.url}/in/slow/${kind}`;
        const { reply } = await begin(app, () =>
          kind === "socket"
            ? openWebSocket(url, { headers }).catch(({ message }) => message)
            : fetch(url, { headers }).then(({ status }) => `${status}`),
        );
        await logOut(app, headers);
        await app.run(({ state }) => state.resume());
        expect(await reply).to.include("401");
      });
    }

    it("is refused if its session ends while its body arrives", async () => {
      const app = await start();
      const login = await logIn(app);
      const client = await RawClient.connect(app.port);
      client.write(
        head("POST", "/in/room", { ...login, Expect: "100-continue", "Content-Length": 8 }),
      );
      expect((await client.readReply()).status).to.equal(100);
      await logOut(app, login);
      expect((await client.write("cursor=0").readReply()).status).to.equal(401);
    });

    it("can still answer when it ends its own session", async () => {
      const app = await start({ mode: "eventLoop" });
      for (const path of ["/in/everywhere", "/in/after-await"]) {
        const login = await logIn(app);
        expect(await app.text(path, { headers: login })).to.equal("done");
        expect(await statusOf(app, login)).to.equal(401);
      }

      const headers = await logIn(app);
      const witness = await begin(app, () => app.fetch("/in/promise", { headers }));
      const { reply } = await begin(app, () => app.fetch("/in/leave", { headers }));
      await witness.reply;
      await app.run(({ state }) => state.held.finish());
      expect((await reply).status).to.equal(200);
    });

    it("can be tied and owned by hand, and needs a session for it", async () => {
      const app = await start();
      expect((await app.fetch("/tied")).status).to.equal(401);
      expect((await app.next("error")).code).to.equal("LW_SESSION_ENDED");
      expect((await app.fetch(`/claim?name=${"x".repeat(4097)}`)).status).to.equal(500);
      const headers = cookieOf(await app.fetch("/claim?name=first"));
      await app.fetch("/claim?name=zoë", { headers });
      const events = await openEvents(app, "/tied", headers);
      await closeSessionsOf(app, "first");
      await expectToHear(app, events);
      await closeSessionsOf(app, "zoë");
      await events.ended;
    });

    if (store === "memory") {
      it("ends when its session is evicted", async () => {
        const app = await start({ session: { maxSessions: 1 } });
        const expectEnded = await listenInEveryWay(app, await logIn(app));
        await logIn(app, "bob");
        await expectEnded();
      });
      return;
    }

    it("ends on another process that does not tick, ahead of the next publish", async () => {
      const [here, there] = await Promise.all([start(), start()]);
      for (const end of [(login) => logOut(here, login), () => closeSessionsOf(here, "ann")]) {
        const login = await logIn(here);
        const expectEnded = await listenInEveryWay(there, login);
        await there.setTicking(false);
        await end(login);
        await publish(here, ["secret"]);
        await expectEnded();
        await there.setTicking(true);
      }
    });

    it("follows a regenerate on another process", async () => {
      const [here, there] = await Promise.all([start(), start()]);
      let login = await logIn(here);
      const witness = await logIn(here);
      const events = await openEvents(there, "/in/room", login);
      const checked = await openEvents(there, "/in/room", witness);
      for (let turn = 0; turn < 2; turn++)
        login = cookieOf(await here.fetch("/in/regenerate", { headers: login }));
      // Only a check can end this one, and that has then seen the other too.
      await redis.call("DEL", keyOf(witness));
      await checked.ended;
      await expectToHear(here, events);
      await logOut(here, login);
      await events.ended;
    });

    it("ends with no notice, as when an older release logs out or the connection was lost", async () => {
      const app = await start();
      const login = await logIn(app);
      const expectEnded = await listenInEveryWay(app, login);
      await app.setTicking(false);
      await redis.call("CLIENT", "KILL", "TYPE", "pubsub");
      await redis.call("CLIENT", "KILL", "TYPE", "normal");
      await redis.call("DEL", keyOf(login));
      await expectEnded();
    });

    it("outlasts an outage that its session outlasts", async () => {
      const app = await start();
      const login = await logIn(app);
      const events = await openEvents(app, "/in/room", login);
      await redis.call("SAVE");
      await redis.kill();
      await app.next("error");
      await redis.start();
      await until(async () => (await statusOf(app, login)) === 200);
      await expectToHear(app, events);
    });

    it("is found by closeSessionsOf if an older release made or regenerated its session", async () => {
      const app = await start();
      const made = await logIn(app);
      await redis.call("HDEL", keyOf(made), "owner", "ownedAt");
      await redis.call("DEL", "lacewing:v1:owner:ann");
      const [seen, unseen] = [1, 2].map(() => ({ cookie: `sid=${crypto.randomUUID()}` }));
      for (const next of [seen, unseen])
        await redis.call("RENAME", keyOf(await logIn(app)), keyOf(next));
      expect([await statusOf(app, made), await statusOf(app, seen)]).to.eql([200, 200]);
      await closeSessionsOf(app, "ann");
      await until(async () => (await redis.call("EXISTS", keyOf(made), keyOf(seen))) === 0);
      expect(await statusOf(app, unseen)).to.equal(401);
    });

    it("leaves no key in Redis that would not expire", async () => {
      const app = await start();
      await app.fetch("/in/regenerate", { headers: await logIn(app) });
      await closeSessionsOf(app, "bob");
      const keys = await until(async () => {
        const all = await redis.call("KEYS", "*");
        return all.length === 4 && all;
      });
      for (const key of keys) expect(await redis.call("PTTL", key), key).to.be.above(0);
    });
  });
}
