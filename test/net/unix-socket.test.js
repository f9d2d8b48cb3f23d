import { once } from "node:events";
import {
  existsSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { connect as connectHttp2 } from "node:http2";
import { request as requestSecure } from "node:https";
import { connect } from "node:net";
import { join } from "node:path";
import { connect as connectTls } from "node:tls";
import { pathToFileURL } from "node:url";
import { expect } from "chai";
import { Filter, Server, Udp, Webserver } from "lacewing-ts";
import { RelayServer } from "lacewing-ts/relay";
import { App, MODES, startWeb } from "../support/app.js";
import { afterTest, scratchFolder } from "../support/cleanup.js";
import { askOnce } from "../support/hosts.js";
import { ask, localCertificate } from "../support/https.js";
import { IS_WINDOWS, skip } from "../support/platform.js";
import { createPump, thrownBy } from "../support/pump.js";
import { RedisServer } from "../support/redis.js";
import { RawClient } from "../support/sockets.js";
import { Visitor } from "../support/visitor.js";

const socketPath = () => join(scratchFolder(), "s.sock");

/** A webserver on `path`, whose replies describe the client. */
async function startOn(path, { options, certificate, mode } = {}) {
  const app = new App({ mode });
  await app.run(
    ({ pump }, { path, options, certificate }) => {
      const web = new Webserver(pump, options).onGet((request) =>
        request.write(`${request.address} ${request.secure} ${request.forwardedPrefix}`.trim()),
      );
      if (certificate) web.loadCertificate(certificate).hostSecure({ path });
      else web.host({ path });
    },
    { path, options, certificate },
  );
  return app;
}

function requireUnixSockets() {
  if (IS_WINDOWS) skip(this, "Node has no Unix sockets on Windows");
}

describe("Listening on a Unix socket", () => {
  before(requireUnixSockets);

  for (const mode of MODES) {
    it(`serves HTTP, in the mode ${mode}`, async () => {
      const path = socketPath();
      await startOn(path, { mode });
      expect((await askOnce({ socketPath: path })).text).to.equal("unix:0 false");
    });
  }

  it("serves HTTPS, by HTTP/1 and HTTP/2", async () => {
    const path = socketPath();
    const certificate = localCertificate();
    await startOn(path, { certificate });
    const tls = { ca: certificate.cert, servername: "localhost" };
    const first = await askOnce({ socketPath: path, ...tls }, requestSecure);
    expect(first.text).to.equal("unix:0 true");
    const session = connectHttp2("https://localhost", {
      createConnection: () => connectTls({ path, ...tls, ALPNProtocols: ["h2"] }),
    });
    afterTest(() => session.destroy());
    expect(String((await ask(session, "/")).body)).to.equal("unix:0 true");
  });

  it("serves a Server's clients, with and without TLS", async () => {
    for (const certificate of [undefined, localCertificate()]) {
      const path = socketPath();
      await new App().run(
        ({ pump }, { path, certificate }) => {
          const server = new Server(pump);
          server.onData((client, data) => client.write(`${client.address.host} ${data}\n`));
          if (certificate) server.loadCertificate(certificate);
          server.host({ path });
        },
        { path, certificate },
      );
      const client = new RawClient(
        certificate
          ? connectTls({ path, ca: certificate.cert, servername: "localhost" })
          : connect({ path }),
      );
      client.socket.end("hello");
      expect(String(await client.readToEnd())).to.equal("unix hello\n");
    }
  });

  it("believes a proxy there only if trustedProxies has unix", async () => {
    const headers = {
      "X-Forwarded-For": "198.51.100.1, 203.0.113.7",
      "X-Forwarded-Proto": "https",
      "X-Forwarded-Prefix": "/game",
    };
    for (const [trustedProxies, expected] of [
      [["unix"], "203.0.113.7:0 true /game"],
      [["127.0.0.1", "0.0.0.0/0", "::/0"], "unix:0 false"],
    ]) {
      const path = socketPath();
      await startOn(path, { options: { trustedProxies } });
      expect((await askOnce({ socketPath: path, headers })).text).to.equal(expected);
    }
    const byPort = await startWeb((web) => web.onGet((r) => r.write(r.address.host)), {
      options: { trustedProxies: ["unix"] },
    });
    expect(await byPort.text("/", { headers })).to.equal("127.0.0.1");
  });

  it("is hosting with no port, and takes its file away when it stops", async () => {
    const path = socketPath();
    const pump = createPump();
    const web = new Webserver(pump).host(new Filter({ path: pathToFileURL(path) }));
    expect([web.hosting, web.port, lstatSync(path).isSocket()]).to.eql([true, undefined, true]);
    expect(thrownBy(() => web.host(0)).message).to.include(`already hosting on ${path}`);
    web.unhost();
    expect([web.hosting, existsSync(path)]).to.eql([false, false]);
    await web.host({ path }).close();
    expect(existsSync(path)).to.equal(false);
    expect(new Server(pump).host({ path }).hosting).to.equal(true);
    pump.close();
    expect(existsSync(path)).to.equal(false);
  });

  it("leaves a live socket alone, and replaces it once its process has been killed", async () => {
    const path = socketPath();
    const first = await startOn(path);
    const error = thrownBy(() => new Webserver(createPump()).host({ path }));
    expect(error).to.include({ code: "EADDRINUSE" });
    expect(error.message).to.include("another server is listening");
    expect((await askOnce({ socketPath: path })).status).to.equal(200);

    first.child.kill("SIGKILL");
    await once(first.child, "close");
    expect(lstatSync(path).isSocket()).to.equal(true);
    await startOn(path);
    expect((await askOnce({ socketPath: path })).status).to.equal(200);
  });

  it("never removes what is no socket", () => {
    const folder = scratchFolder();
    writeFileSync(join(folder, "file"), "kept");
    mkdirSync(join(folder, "folder"));
    symlinkSync("nowhere", join(folder, "link"));
    const web = new Webserver(createPump());
    for (const name of ["file", "folder", "link"]) {
      const error = thrownBy(() => web.host({ path: join(folder, name) }));
      expect(`${error.code} ${error.message}`).to.match(/^EADDRINUSE .* no socket/);
      expect(lstatSync(join(folder, name)).isSocket()).to.equal(false);
    }
    expect(readFileSync(join(folder, "file"), "utf8")).to.equal("kept");
  });

  it("takes the longest path that the system does, and explains a longer one", () => {
    const limit = process.platform === "linux" ? 107 : 103;
    const path = `${scratchFolder()}/`.padEnd(limit, "x");
    const web = new Webserver(createPump());
    for (const longer of [`${path}x`, `${path.slice(0, -1)}é`]) {
      expect(thrownBy(() => web.host({ path: longer })).message).to.include(
        `has ${limit + 1} bytes, and the system takes ${limit}`,
      );
    }
    web.host({ path });
    expect(lstatSync(path).isSocket()).to.equal(true);
  });

  it("names other mistakes", () => {
    const path = socketPath();
    const pump = createPump();
    const web = new Webserver(pump);
    for (const [server, filter, words] of [
      [web, { path: join(path, "deeper") }, "its folder does not exist"],
      [web, { path: "" }, "the path of a Unix socket"],
      [web, { path: 80 }, "a string or a file: URL"],
      [web, { path, localPort: 0 }, "localPort must be left out"],
      [web, { path, localAddress: "127.0.0.1" }, "localAddress must be left out"],
      [web, { path, remoteAddress: "127.0.0.1" }, "remoteAddress must be left out"],
      [web, { path, sharePort: true }, "its own path"],
      [new Udp(pump), { path }, "left out for Udp"],
      [new RelayServer(pump), { path }, "UDP port"],
    ]) {
      expect(thrownBy(() => server.host(filter)).message).to.include(words);
    }
    expect(existsSync(path)).to.equal(false);
  });
});

describe("Redis over a Unix socket", () => {
  before(requireUnixSockets);

  function count(web) {
    web.onGet((request) => {
      request.session.set("visits", (request.session.get("visits") ?? 0) + 1);
      request.writeJson(request.session.get("visits"));
    });
  }

  it("shares sessions, with the URL's password and database", async function () {
    const path = join(scratchFolder(), "red is.sock");
    const redis = await RedisServer.start(this, () => ["--unixsocket", path]);
    await redis.call("ACL", "SETUSER", "app", "on", ">p@ss", "~*", "&*", "+@all");
    const visitor = new Visitor();
    const urls = [
      `unix://${encodeURI(path)}?db=2`,
      `redis+unix://app:p%40ss@${path}?db=2`,
      `${redis.url}/2`,
    ];
    for (const [index, url] of urls.entries()) {
      const app = await startWeb(count, { options: { redis: url } });
      expect(await visitor.json(app, "/")).to.equal(index + 1);
    }
    expect(await redis.call("CLIENT", "LIST")).to.match(/flags=U .*user=app/);
  });

  it("names the socket, and not the password, when nothing listens there", async () => {
    const path = socketPath();
    const app = await startWeb(count, { options: { redis: `unix://:secret@${path}` } });
    const { message } = await app.next("error");
    expect(message).to.include(`Redis at ${path} is unavailable`).and.not.include("secret");
  });

  it("refuses a URL that names no usable socket", () => {
    const pump = createPump();
    for (const [redis, words] of [
      ["unix://redis.sock", "whole path"],
      ["unix://run/redis.sock", "whole path"],
      ["unix:///a%zz", "percent-encoded"],
      ["/run/redis.sock", "unix:///run/redis.sock"],
      [`unix:///${"x".repeat(120)}`, "too long"],
      ["unix:///r.sock?db=two", "by a number"],
      [{ url: "unix:///r.sock", ca: localCertificate().cert }, "no ca"],
    ]) {
      expect(thrownBy(() => new Webserver(pump, { redis })).message).to.include(words);
    }
  });
});

if (IS_WINDOWS) {
  describe("A Unix socket on Windows", () => {
    it("is refused at the call, with what to use in its place", () => {
      const { message } = thrownBy(() => new Server(createPump()).host({ path: socketPath() }));
      expect(message).to.include("Use a port of 127.0.0.1");
    });
  });
}
