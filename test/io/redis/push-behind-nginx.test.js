import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { afterTest, scratchFolder } from "../../support/cleanup.js";
import { freePort } from "../../support/hosts.js";
import { until } from "../../support/mailbox.js";
import { ROOT, start } from "../../support/processes.js";
import { requireProgram } from "../../support/programs.js";
import { RedisServer } from "../../support/redis.js";
import { follow, historyOf, messagesOf, post, startPush, TRANSPORTS } from "./push.js";

const CHANNELS = ["inbox", "team", "room"];
const TOKEN_LIFE_MS = 2000;

/** nginx with the manual's own configuration, in front of two ports. */
async function startNginx(program, ports) {
  const folder = scratchFolder();
  const manual = readFileSync(join(ROOT, "docs/reference/deployment.md"), "utf8");
  const [upstream] = /^upstream [^]*?^}/m.exec(manual);
  const [map] = /^map [^]*?^}/m.exec(manual);
  const [location] = /^ {2}location \/ [^]*?^ {2}}/m.exec(manual);
  const port = await freePort();
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
  writeFileSync(
    join(folder, "nginx.conf"),
    `daemon off; master_process off; pid nginx.pid; error_log stderr crit; events {}
    http {
      access_log off;
      ${temporary.map((name) => `${name}_temp_path ${name};`).join(" ")}
      ${upstream.replace(/:808([12])\b/g, (_, number) => `:${ports[number - 1]}`)}
      ${map}
      server { listen 127.0.0.1:${port}; ${location} }
    }`,
  );
  const nginx = start(program, ["-p", folder, "-c", "nginx.conf", "-e", "stderr"]);
  const url = `http://127.0.0.1:${port}`;
  const answers = () => fetch(`${url}/ready`).catch(() => false);
  await Promise.race([until(answers), nginx.lines.next()]);
  return { url };
}

/** Publishes `NAME 0`, `NAME 1` and so on, each until it is confirmed. */
function startPublisher(front, channel, name) {
  const publisher = { channel, name, confirmed: [], retries: 0 };
  let isOver = false;
  const running = (async () => {
    for (let number = 0; !isOver; number++) {
      const text = `${name} ${number}`;
      const send = () => post(front, channel, text, text).catch(() => undefined);
      while (!isOver && (await send()) === undefined) {
        publisher.retries++;
        await sleep(25);
      }
      // Some answers count as lost, so that a stored message is surely sent again.
      if (number % 10 === 0 || isOver) await until(send, 5000);
      publisher.confirmed.push(text);
      await sleep(20);
    }
  })();
  publisher.stop = () => ((isOver = true), running);
  afterTest(() => publisher.stop().catch(() => "The test has failed already."));
  return publisher;
}

describe("Two processes behind nginx, on one Redis,", () => {
  it("give every subscriber of three channels each message once and in order, through a rolling restart, a kill and a stalled Redis", async function () {
    this.timeout(120_000);
    const program = requireProgram(this, "nginx");
    const redis = await RedisServer.start(this);
    const ports = [await freePort(), await freePort()];
    const startOn = async (port) => {
      const channels = { historySize: 100_000, pollTimeoutMs: 25_000 };
      const app = await startPush({ url: redis.url, timeoutMs: 1000 }, channels);
      await app.run(({ state: { web } }, localPort) => {
        web.unhost();
        web.host({ localPort, localAddress: "127.0.0.1" });
      }, port);
      return app;
    };
    const apps = await Promise.all(ports.map(startOn));
    const front = await startNginx(program, ports);

    const clients = [];
    for (const [number, transport] of [...TRANSPORTS, ...TRANSPORTS, ...TRANSPORTS].entries()) {
      const tokens = [];
      const token = () => tokens[tokens.push(`user${number}.${Date.now() + TOKEN_LIFE_MS}`) - 1];
      const client = await follow(`${front.url}/${CHANNELS}`, { transports: [transport], token });
      clients.push(Object.assign(client, { tokens, label: `${transport} ${number}` }));
    }
    const publishers = CHANNELS.flatMap((channel) =>
      ["ann", "bob"].map((name) => startPublisher(front, channel, name)),
    );
    const sum = (list, count) => list.reduce((total, item) => total + count(item), 0);
    const retries = () => sum(publishers, (publisher) => publisher.retries);
    /** Each fault is to meet clients that are connected and receiving. */
    const flowing = async () => {
      const marks = publishers.map(({ confirmed }) => confirmed.length + 10);
      await until(() => publishers.every(({ confirmed }, at) => confirmed.length >= marks[at]));
      const total = sum(publishers, ({ confirmed }) => confirmed.length);
      await until(() => clients.every(({ got }) => got.length >= total), 30_000);
    };

    await flowing();
    // Tokens are renewed before any fault, so it is their expiry that does it.
    await until(() => clients.every(({ tokens }) => tokens.length >= 2));
    for (const at of [0, 1]) {
      await apps[at].run(({ state, emit }) => {
        void state.web.close({ deadlineMs: 5000 }).then(() => emit("closed"));
      });
      await apps[at].next("closed");
      apps[at].child.kill();
      apps[at] = await startOn(ports[at]);
      await flowing();
    }
    // After the restarts, most clients are on the first process.
    apps[0].child.kill("SIGKILL");
    await flowing();
    apps[0] = await startOn(ports[0]);
    await flowing();

    const beforeStall = publishers.map((publisher) => publisher.retries);
    const tokensBefore = clients.map(({ tokens }) => tokens.length);
    redis.freeze();
    await until(() => publishers.every((publisher, at) => publisher.retries > beforeStall[at] + 3));
    await until(() => clients.some(({ tokens }, at) => tokens.length > tokensBefore[at]));
    redis.thaw();
    await flowing();

    await Promise.all(publishers.map(({ stop }) => stop()));
    for (const channel of CHANNELS) await until(() => post(front, channel, "end", "end"));
    const ends = ({ got }) => got.filter(([, message]) => message === "end").length;
    await until(() => clients.every((client) => ends(client) >= CHANNELS.length), 30_000);

    const reader = { fetch: (path) => fetch(front.url + path) };
    for (const channel of CHANNELS) {
      const stored = await historyOf(reader, channel);
      for (const { name, confirmed } of publishers.filter((one) => one.channel === channel))
        expect(stored.filter((text) => text.startsWith(name))).to.deep.equal(confirmed);
      for (const client of clients)
        expect(messagesOf(client, channel), client.label).to.deep.equal(stored);
    }
    // Redis lost nothing and the history held everything, so `missed` would be no excuse.
    expect(clients.flatMap(({ missed, errors }) => [...missed, ...errors])).to.deep.equal([]);
    const deliveries = sum(clients, ({ got }) => got.length);
    const tokens = sum(clients, (client) => client.tokens.length);
    this.test.title += ` (${deliveries} deliveries, ${retries()} retries, ${tokens} tokens)`;
  });
});
