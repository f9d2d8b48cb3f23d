import { expect } from "chai";
import { Client, Server, ThreadPool, Webserver, WebSocketClient } from "lacewing-ts";
import { startWeb } from "../support/app.js";
import { TRANSPORTS, tickUntil } from "../support/floods.js";
import { until } from "../support/mailbox.js";
import { createPump, LOOPBACK } from "../support/pump.js";
import { RedisServer } from "../support/redis.js";
import { head, RawClient } from "../support/sockets.js";
import { frame } from "../support/websocket.js";

const JOBS = new URL("../pool/jobs.js", import.meta.url);
const MiB = 1 << 20;

const giveAway = ({ buffer }) => structuredClone(buffer, { transfer: [buffer] });

describe("a hook that transfers its data away", () => {
  it("gives a pool that message alone, and harms none of those that came with it", async () => {
    const pump = createPump();
    const pool = new ThreadPool(pump, JOBS, { threads: 1 });
    const results = [];
    const server = new Server(pump, { framing: "lines" }).host(LOOPBACK).onData((_, data) => {
      pool.run({ do: "echo", value: data }, { transfer: [data.buffer] }, (error, value) =>
        results.push(error ?? `${Buffer.from(value.buffer)}`),
      );
    });
    const lines = ["a", "", "b".repeat(100), "c".repeat(100_000), "d"];
    (await RawClient.connect(server.port)).write(`${lines.join("\n")}\n`);
    await tickUntil(pump, () => results.length === lines.length);
    expect(results).to.eql(lines);
  });

  it("goes on hearing a WebSocket, well past its window", async () => {
    const pump = createPump();
    const { client, connection } = await TRANSPORTS.WebSocket(pump, () => {}).connect();
    let bytes = 0;
    connection.onMessage((message) => (bytes += giveAway(message).byteLength));
    client.write(Buffer.concat(Array(30_000).fill(frame(0x82, "x".repeat(100)))));
    await tickUntil(pump, () => bytes === 3e6);
  });

  it("goes on hearing an upload, well past its window", async () => {
    const pump = createPump();
    let [bytes, status] = [0];
    const web = new Webserver(pump)
      .onUploadChunk((request, upload, data) => (bytes += giveAway(data).byteLength))
      .onUploadPost((request) => request.write("done"))
      .host(LOOPBACK);
    const body = new FormData();
    body.set("file", new Blob([Buffer.alloc(5 * MiB)]));
    void fetch(`http://127.0.0.1:${web.port}/`, { method: "POST", body }).then(
      (reply) => (status = reply.status),
    );
    await tickUntil(pump, () => status);
    expect([status, bytes]).to.eql([200, 5 * MiB]);
  });
});

describe("a list that is a Proxy", () => {
  it("works as an option, as reactive stores and config libraries give one", async () => {
    const list = (...items) => new Proxy(items, {});
    const pump = createPump();
    const web = new Webserver(pump, {
      trustedProxies: list("127.0.0.1"),
      cors: { origins: list("https://a.example") },
      webSocket: { origins: list("https://a.example") },
    }).host({ ...LOOPBACK, remoteAddress: list("127.0.0.1") });
    const heard = [];
    web.onWebSocket((request) =>
      heard.push(request.acceptWebSocket({ protocol: "game" }).address.host),
    );
    new WebSocketClient(pump).connect(`ws://127.0.0.1:${web.port}`, {
      protocols: list("game"),
      headers: new Proxy({ "X-Forwarded-For": "203.0.113.9" }, {}),
    });
    new Client(pump).onConnect(() => heard.push("client")).connect("127.0.0.1", web.port);
    await tickUntil(pump, () => heard.length === 2);
    expect(heard).to.have.members(["203.0.113.9", "client"]);
  });
});

describe("the backlog", () => {
  it("counts the sessions that come with requests, and so refuses in time", async function () {
    const redis = await RedisServer.start(this);
    const app = await startWeb(
      (web) => web.onGet(({ session }) => session.set("cart", "x".repeat(200_000))),
      { options: { redis: redis.url }, pump: { maxBacklogBytes: MiB } },
    );
    const [cookie] = (await app.fetch("/")).headers.get("set-cookie").split(";");
    await app.setTicking(false);
    for (let count = 0; count < 50; count++) {
      (await RawClient.connect(app.port)).write(head("GET", "/", { Cookie: cookie }));
    }
    await until(async () => (await app.stats()).requestsRefused === 44);
    expect((await app.stats()).eventBacklogBytes).to.be.within(MiB, MiB + 210_000);
  });
});
