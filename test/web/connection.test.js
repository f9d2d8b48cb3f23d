import { expect } from "chai";
import { Webserver } from "lacewing-ts";
import { startWeb } from "../support/app.js";
import { until } from "../support/mailbox.js";
import { createPump, LOOPBACK } from "../support/pump.js";
import { connectRaw, expectBetween, simulate } from "../support/simulation.js";
import { head, RawClient } from "../support/sockets.js";

const echo = (web) => web.onRequest((request) => request.write(request.url + request.text()));

describe("an HTTP connection", () => {
  it("is kept for further requests, until keepAliveTimeoutMs", async () => {
    const network = simulate();
    echo(new Webserver(network.createPump("server"), { keepAliveTimeoutMs: 1000 }).host(80));
    const client = connectRaw(network, 80);
    for (const url of ["a", "b"]) {
      client.write(head("GET", `/${url}`));
      await network.advance(900);
      expect(client.text.split("\r\n\r\n").at(-1)).to.equal(url);
    }
    const replies = client.text;
    await expectBetween(network, 1902, 2152, () => client.isClosed);
    expect(client.text).to.equal(replies);
  });

  it("closes after the reply if the client asks for that, or speaks HTTP/1.0", async () => {
    const app = await startWeb(echo);
    for (const request of [head("GET", "/a", { Connection: "close" }), "GET /a HTTP/1.0\r\n\r\n"]) {
      const client = (await RawClient.connect(app.port)).write(request);
      expect(`${await client.readToEnd()}`).to.match(/Connection: close\r\n\r\na$/);
    }
  });

  it("takes a request that arrives a byte at a time", async () => {
    const app = await startWeb(echo);
    const client = await RawClient.connect(app.port);
    for (const byte of Buffer.from(`${head("POST", "/a", { "Content-Length": 2 })}é`)) {
      await new Promise((resolve) =>
        client.socket.write(Buffer.of(byte), () => setTimeout(resolve)),
      );
    }
    expect((await client.readReply()).text).to.equal("aé");
  });

  it("answers 10,000 pipelined requests in order, a window at a time", async () => {
    const app = await startWeb(echo);
    await app.setTicking(false);
    const client = await RawClient.connect(app.port);
    client.write(Array.from({ length: 10_000 }, (_, index) => head("GET", `/${index}`)).join(""));
    expect(await until(async () => (await app.stats()).requests === 32)).to.equal(true);
    await app.setTicking(true);
    for (let index = 0; index < 10_000; index++) {
      expect((await client.readReply()).text).to.equal(String(index));
    }
  });

  it("sends 100 Continue with no tick, but not for a body that it will refuse", async () => {
    const app = await startWeb(echo, { options: { maxBodyBytes: 10 } });
    const ask = async (length) =>
      (await RawClient.connect(app.port)).write(
        head("POST", "/", { Expect: "100-Continue", "Content-Length": length }),
      );
    await app.setTicking(false);
    const client = await ask(2);
    expect((await client.readReply()).status).to.equal(100);
    expect(`${await (await ask(11)).readToEnd()}`).to.match(/^HTTP\/1.1 413/);
    await app.setTicking(true);
    expect((await client.write("hi").readReply()).text).to.equal("hi");
  });
});

describe("closing a webserver", () => {
  function holdAll(web, { state, emit }) {
    web.onGet((request) => {
      if (request.url !== "") emit("held", !(state[request.url] = request.hold()));
    });
    web.onDisconnect((request) => emit("left", request.url));
  }

  it("drops idle connections, lets open requests finish, and frees the port at once", async () => {
    const app = await startWeb(holdAll);
    const idle = await RawClient.connect(app.port);
    await idle.write(head("GET", "/")).readReply();
    const poll = (await RawClient.connect(app.port)).write(head("GET", "/poll"));
    await app.next("held");
    const rebound = await app.run(({ pump, state }, localPort) => {
      state.web.close({ deadlineMs: 60_000 });
      return new Webserver(pump).host({ localPort, localAddress: "127.0.0.1" }).port;
    }, app.port);
    expect(rebound).to.equal(app.port);
    await idle.readToEnd();
    expect(await app.run(({ state }) => state.web.closed)).to.equal(false);
    await app.run(({ state }) => [state.poll.write("last"), state.poll.finish()]);
    expect(`${await poll.readToEnd()}`).to.match(/Connection: close\r\n\r\nlast$/);
    await until(() => app.run(({ state }) => state.web.closed));
  });

  it("answers what is still held at the deadline with 503", async () => {
    const app = await startWeb(holdAll);
    const poll = app.fetch("/poll");
    await app.next("held");
    await app.run(({ state }) => void state.web.close({ deadlineMs: 50 }));
    expect((await poll).status).to.equal(503);
    expect(await app.next("left")).to.equal("poll");
  });

  it("answers held requests when the pump closes, after which the process exits by itself", async () => {
    const app = await startWeb(holdAll, { mode: "eventLoop" });
    await (await RawClient.connect(app.port)).write(head("GET", "/")).readReply();
    const poll = app.fetch("/poll");
    await app.next("held");
    await app.run(({ pump, state }) => {
      pump.close();
      state.poll.finish();
      process.stdin.unref();
    });
    expect((await poll).status).to.equal(503);
    await until(() => app.child.exitCode !== null);
    expect([app.child.exitCode, app.stderr]).to.deep.equal([0, ""]);
  });

  it("resolves though nobody turns the pump", async () => {
    const web = new Webserver(createPump()).host(LOOPBACK);
    await RawClient.connect(web.port);
    await web.close();
    expect([web.closed, web.hosting]).to.deep.equal([true, false]);
  });
});
