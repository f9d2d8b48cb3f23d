import { X509Certificate } from "node:crypto";
import { connect as connectHttp2 } from "node:http2";
import { dirname } from "node:path";
import { connect } from "node:tls";
import { expect } from "chai";
import { Client, Server, Webserver, WebSocketClient } from "lacewing-ts";
import { RelayServer } from "lacewing-ts/relay";
import { App, MODES, startWeb } from "../support/app.js";
import { CertificateMaker, connectSecure } from "../support/certificates.js";
import { afterTest } from "../support/cleanup.js";
import { ask } from "../support/https.js";
import { Mailbox, until } from "../support/mailbox.js";
import { start } from "../support/processes.js";
import { requireProgram } from "../support/programs.js";
import { createPump, LOOPBACK, thrownBy } from "../support/pump.js";
import { head, RawClient } from "../support/sockets.js";

const VERSIONS = ["TLSv1.2", "TLSv1.3"];
const RARE_CIPHER = "-keypbe camellia-128-cbc -certpbe camellia-128-cbc";
let maker, own, authority, alice;

function setUp() {
  maker = new CertificateMaker(this);
  own = maker.leaf({ issuer: maker.authority("Servers") });
  authority = maker.authority("Staff");
  alice = person("alice");
}

const person = (name, options) =>
  maker.leaf({ name, altNames: `email:${name}@example.com`, issuer: authority, ...options });
const selfSigned = (name) => person(name, { issuer: false });
const dataOf = (leaf) => (leaf ? { cert: leaf.fullChain || leaf.cert, key: leaf.key } : {});

/** A Server that greets each client with its certificate's subject, and then echoes. */
async function startGreeter({ required, ca = authority.cert, ...appOptions } = {}) {
  const app = new App(appOptions);
  app.port = await app.run(
    ({ pump, state, emit, emitError }, [clientCertificates, certificate, where]) => {
      state.server = new Server(pump, { clientCertificates })
        .onConnect((client) => {
          emit("connect");
          client.write(`${client.certificate?.subject}\n`);
        })
        .onData((client, data) => [emit("data"), client.write(data)])
        .onError(emitError);
      return state.server.loadCertificate(certificate).host(where).port;
    },
    [{ ca, required }, dataOf(own), LOOPBACK],
  );
  /** Gives a client whose `greeting` is "refused" if it got none. It sends as early as it can. */
  app.visit = async (leaf, options) => {
    const to = { port: app.port, host: "127.0.0.1", rejectUnauthorized: false };
    const client = new RawClient(connect({ ...to, ...dataOf(leaf), ...options }));
    client.socket.on("session", (session) => (client.session = session));
    const line = client.write("early").readThrough("\nearly");
    client.greeting = await line.then((bytes) => `${bytes}`.split("\n")[0]).catch(() => "refused");
    return client;
  };
  app.greeting = async (...args) => (await app.visit(...args)).greeting;
  return app;
}

/** A Webserver that answers with the certificate's subject, by HTTP and by WebSocket. */
async function startSite({ required, mode, ...options } = {}) {
  const app = await startWeb(
    (web, { emit }, [certificate, folder]) => {
      const subject = (request) => `${request.clientCertificate?.subject}`;
      web.loadCertificate(certificate).serveFiles("/files", folder);
      web.onAdmit(() => emit("admit"));
      web.onRequest((request) => request.write(subject(request)));
      web.onWebSocket((request) => request.acceptWebSocket().send(subject(request)));
    },
    {
      mode,
      options: { clientCertificates: { ca: authority.cert, required }, ...options },
      argument: [dataOf(own), dirname(maker.write("secret", "a.txt"))],
    },
  );
  const host = ({ state }, where) => state.web.hostSecure(where).portSecure;
  app.securePort = await app.run(host, LOOPBACK);
  app.secureUrl = `https://127.0.0.1:${app.securePort}`;
  app.get = async (leaf, path, headers) => {
    const client = await connectSecure(app.securePort, own.root.cert, dataOf(leaf));
    return client.write(head("GET", path, headers)).readReply();
  };
  return app;
}

async function expectRefusal(app, words) {
  const { code, message } = await app.next("error");
  expect(code, message).to.equal("LW_CLIENT_CERTIFICATE");
  expect(message).to.include(words).and.include("peer: 127.0.0.1");
}

function runningPump() {
  const pump = createPump();
  void pump.startEventLoop();
  return pump;
}

describe("Client certificates on a Server", () => {
  beforeEach(setUp);

  for (const maxVersion of VERSIONS) {
    for (const required of [undefined, false]) {
      const title = `${required === false ? "optional" : "required"}, ${maxVersion}`;

      it(`are shown if they verify, and else refused with the cause (${title})`, async () => {
        const system = maker.authority("System");
        const app = await startGreeter({ required, env: { NODE_EXTRA_CA_CERTS: system.certFile } });
        const team = maker.authority("Team", { issuer: authority });
        const bob = person("bob", { issuer: team });
        for (const [leaf, words] of [
          [person("system", { issuer: system }), "not from an authority"],
          [person("sibling", { issuer: own.root }), "not from an authority"],
          [{ ...bob, fullChain: bob.cert }, "without its chain"],
          [person("forged", { issuer: maker.authority("Staff") }), "its certificate"],
          [person("underling", { issuer: alice }), "its certificate"],
          [selfSigned("alice"), "self-signed"],
          [person("late", { fromDay: -9, toDay: -1 }), "has expired"],
          [person("early", { fromDay: 1 }), "not valid yet"],
          [person("web", { altNames: "DNS:web\nextendedKeyUsage=serverAuth" }), "clientAuth"],
        ]) {
          expect(await app.greeting(leaf, { maxVersion }), words).to.equal("refused");
          await expectRefusal(app, words);
        }
        await app.caughtUp();
        expect([app.events("connect").all, app.events("data").all]).to.deep.equal([[], []]);

        expect(await app.greeting(alice, { maxVersion })).to.equal("CN=alice");
        expect(await app.greeting(bob, { maxVersion })).to.equal("CN=bob");
        const anonymous = await app.greeting(undefined, { maxVersion });
        expect(anonymous).to.equal(required === false ? "undefined" : "refused");
        if (required !== false) await expectRefusal(app, "sent no certificate");
      });
    }

    it(`are verified anew for a client that offers an old session (${maxVersion})`, async () => {
      const app = await startGreeter({ required: false });
      const { session } = await app.visit(alice, { maxVersion });
      expect(session).to.be.instanceOf(Buffer);
      expect(await app.greeting(undefined, { maxVersion, session })).to.equal("undefined");
      expect(await app.greeting(alice, { maxVersion, session })).to.equal("CN=alice");
      const stranger = selfSigned("alice");
      expect(await app.greeting(stranger, { maxVersion, session })).to.equal("refused");
    });
  }

  it("cannot be changed by renegotiation", async () => {
    const app = await startGreeter({ required: false });
    const client = await app.visit(alice, { maxVersion: "TLSv1.2" });
    client.socket.renegotiate({}, () => client.write("after"));
    expect(String(await client.readToEnd())).to.equal("");
    await app.caughtUp();
    expect(app.events("data").all).to.have.lengthOf(1);
  });

  it("are still required under a named certificate, a pair, and after a reload", async () => {
    const app = await startGreeter();
    const issued = (name, keyType) => dataOf(maker.leaf({ name, keyType, issuer: own.root }));
    await app.run(
      ({ state: { server } }, [fallback, ...added]) => {
        server.loadCertificate(fallback);
        for (const data of added) server.addCertificate(data);
      },
      [issued("localhost"), issued("a.test"), issued("b.test"), issued("b.test", "rsa")],
    );
    const sibling = person("sibling", { issuer: own.root });
    for (const servername of ["localhost", "a.test", "b.test"]) {
      expect(await app.greeting(alice, { servername })).to.equal("CN=alice");
      expect(await app.greeting(undefined, { servername })).to.equal("refused");
      expect(await app.greeting(sibling, { servername })).to.equal("refused");
    }
  });

  it("may come from several authorities, or be trusted one by one", async () => {
    const [other, pinned] = [maker.authority("Other"), selfSigned("pinned")];
    const app = await startGreeter({ ca: [authority.cert + other.cert, pinned.cert] });
    expect(await app.greeting(person("bob", { issuer: other }))).to.equal("CN=bob");
    expect(await app.greeting(pinned)).to.equal("CN=pinned");
  });

  it("refuse a crowd with no tick, and report ten a second", async () => {
    const app = await startGreeter();
    await app.setTicking(false);
    const began = performance.now();
    const greetings = await Promise.all(Array.from({ length: 100 }, () => app.greeting()));
    expect([...new Set(greetings)]).to.deep.equal(["refused"]);
    await until(async () => (await app.stats()).connections === 0);
    const seconds = Math.ceil((performance.now() - began) / 1000);
    await app.setTicking(true);
    expect(await app.greeting(alice)).to.equal("CN=alice");
    await app.next("connect");
    expect(app.events("error").all.length).to.be.within(10, 10 * seconds);
  });

  it("keep a server without a certificate from hosting in plain text", () => {
    const server = new Server(createPump(), { clientCertificates: { ca: authority.cert } });
    expect(thrownBy(() => server.host(LOOPBACK)).code).to.equal("LW_NO_CERTIFICATE");
    expect(server.hosting).to.equal(false);
  });

  it("refuse options that would trust nobody, or more than was meant", () => {
    const pump = createPump();
    const team = maker.authority("Team", { issuer: authority });
    for (const [clientCertificates, code, words] of [
      [true, "LW_INVALID_ARGUMENT", "an object"],
      [null, "LW_INVALID_ARGUMENT", "an object"],
      [{ required: true }, "LW_INVALID_ARGUMENT", "clientCertificates.ca"],
      [{ ca: authority.cert, require: false }, "LW_INVALID_ARGUMENT", '"require"'],
      [{ ca: authority.cert, required: "no" }, "LW_INVALID_ARGUMENT", "true or false"],
      [{ ca: [] }, "LW_BAD_CERTIFICATE", "no certificate"],
      [{ ca: "" }, "LW_BAD_CERTIFICATE", "empty"],
      [{ ca: "staff.pem" }, "LW_BAD_CERTIFICATE", "readFileSync"],
      [{ ca: authority.key }, "LW_BAD_CERTIFICATE", "no certificate"],
      [{ ca: team.cert }, "LW_BAD_CERTIFICATE", 'root above "Team"'],
    ]) {
      for (const Kind of [Server, Webserver]) {
        const error = thrownBy(() => new Kind(pump, { clientCertificates }));
        expect(error).to.include({ code }).and.property("message").to.include(words);
      }
    }
    const options = { clientCertificates: { ca: new X509Certificate(authority.cert).raw } };
    expect(thrownBy(() => new RelayServer(pump, options)).message).to.include("has no option");
    // Node would trust the issuers in such a file.
    const sealed = { pfx: maker.pfx(own, "pw", RARE_CIPHER), passphrase: "pw" };
    for (const call of ["loadCertificate", "addCertificate"]) {
      expect(thrownBy(() => new Server(pump, options)[call](sealed)).message).to.include("AES");
    }
  });
});

describe("Client certificates on a Webserver", () => {
  beforeEach(setUp);

  for (const mode of MODES) {
    it(`let curl in with one, and not without (${mode})`, async function () {
      const curl = requireProgram(this, "curl");
      const app = await startSite({ mode });
      for (const version of ["1.1", "2"]) {
        const args = ["-sS", "--noproxy", "*", "--cacert", own.root.certFile, `--http${version}`];
        args.push("-w", " %{http_version}", app.secureUrl);
        const files = ["--cert", alice.certFile, "--key", alice.keyFile];
        const admitted = await start(curl, [...args, ...files]).ended;
        expect(admitted).to.include({ code: 0, stdout: `CN=alice ${version}` });
        expect((await start(curl, args).ended).code).to.not.equal(0);
        await expectRefusal(app, "sent no certificate");
      }
      expect(app.events("admit").all).to.have.lengthOf(2);
    });
  }

  it("belong to each request of their connection, and to no other", async () => {
    const app = await startSite({ required: false });
    const visit = async ([leaf, subject]) => {
      const session = connectHttp2(app.secureUrl, { ca: own.root.cert, ...dataOf(leaf) });
      afterTest(() => session.on("error", () => {}).destroy());
      const form = { "content-type": "multipart/form-data; boundary=b" };
      const replies = await Promise.all([
        ask(session, "/"),
        ask(session, "/", {}, Buffer.alloc(1 << 20)),
        ask(session, "/", form, '--b\r\nContent-Disposition: form-data; name="a"\r\n\r\n\r\n--b--'),
        app.get(leaf, "/"),
      ]);
      expect(replies.map(({ text }) => text)).to.deep.equal(Array(4).fill(subject));
    };
    const visitors = [
      [alice, "CN=alice"],
      [person("bob"), "CN=bob"],
      [undefined, "undefined"],
    ];
    await Promise.all(visitors.map(visit));
    expect(await app.text("/")).to.equal("undefined");
  });

  it("are required on the plain port too: for hooks, files, sockets and preflights", async () => {
    const app = await startSite({ trustedProxies: ["127.0.0.1"], cors: { origins: "*" } });
    await app.setTicking(false);
    const upgrade = { Connection: "Upgrade", Upgrade: "websocket", "Sec-WebSocket-Version": 13 };
    for (const request of [
      head("GET", "/"),
      head("GET", "/files/a.txt"),
      head("GET", "/files/a.txt", { "X-Forwarded-Proto": "https" }),
      head("GET", "/.well-known/acme-challenge/../../files/a.txt"),
      head("GET", "/", { ...upgrade, "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==" }),
      head("OPTIONS", "/", { Origin: "http://a.test", "Access-Control-Request-Method": "PUT" }),
    ]) {
      const reply = await (await RawClient.connect(app.port)).write(request).readReply();
      expect([reply.status, reply.text.includes("client certificate")]).to.eql([403, true]);
    }
    expect((await app.get(alice, "/files/a.txt")).text).to.equal("secret");
    expect(await app.get(undefined, "/files/a.txt").catch(() => "refused")).to.equal("refused");
    await app.setTicking(true);
    await expectRefusal(app, "only HTTPS");
    await app.caughtUp();
    expect(app.events("admit").all).to.deep.equal([]);
  });

  it("leave the redirect to HTTPS working, but not the path that it lets through", async () => {
    const app = await startSite({ redirectToHttps: true });
    expect((await app.fetch("/")).headers.get("location")).to.equal(`${app.secureUrl}/`);
    expect((await app.fetch("/.well-known/acme-challenge/a")).status).to.equal(403);
  });

  it("stay the connection's behind a trusted proxy", async () => {
    const app = await startSite({ trustedProxies: ["127.0.0.1"] });
    await app.run(({ state }) => {
      state.web.onGet((request) => {
        request.write(
          `${request.address.host} ${request.secure} ${request.clientCertificate.subject}`,
        );
      });
    });
    const { text } = await app.get(alice, "/", { "X-Forwarded-For": "192.0.2.1" });
    expect(text).to.equal("192.0.2.1 true CN=alice");
  });

  it("are not asked for without the option", async () => {
    const app = await startSite({ clientCertificates: undefined });
    expect((await app.get(alice, "/")).text).to.equal("undefined");
  });
});

describe("A client with a certificate", () => {
  beforeEach(setUp);

  for (const mode of MODES) {
    it(`presents it, as a Client and as a WebSocketClient (${mode})`, async () => {
      const [greeter, site] = await Promise.all([startGreeter({ mode }), startSite({ mode })]);
      await greeter.run(
        ({ pump, emit }, [port, url, options]) => {
          const heard = (data) => emit("heard", `${data}`.trim());
          new Client(pump).onData(heard).connectSecure("127.0.0.1", port, options);
          new WebSocketClient(pump).onMessage(heard).connect(url, options);
        },
        [
          greeter.port,
          `wss://127.0.0.1:${site.securePort}`,
          { ca: own.root.cert, ...dataOf(alice) },
        ],
      );
      expect(await greeter.events("heard").take(2)).to.deep.equal(["CN=alice", "CN=alice"]);
    });
  }

  it("takes it in every format that a server does", async () => {
    const app = await startGreeter();
    const bob = person("bob", { issuer: maker.authority("Team", { issuer: authority }) });
    const pump = runningPump();
    const encrypted = maker.openssl("pkey -aes256 -passout pass:pw -in", bob.keyFile);
    for (const options of [
      { cert: bob.key + bob.issuer.cert + bob.cert },
      { cert: bob.fullChain, key: encrypted, passphrase: "pw" },
      { cert: maker.pfx(bob, "pw"), passphrase: "pw" },
    ]) {
      const greeting = await new Promise((resolve, reject) => {
        const client = new Client(pump).onData(resolve).onError(reject);
        client.connectSecure("127.0.0.1", app.port, { ca: own.root.cert, ...options });
      });
      expect(String(greeting)).to.equal("CN=bob\n");
    }
  });

  it("throws at the call if it cannot be used", () => {
    const pump = createPump();
    for (const [options, code] of [
      [{ cert: alice.cert }, "LW_BAD_CERTIFICATE"],
      [{ key: alice.key }, "LW_INVALID_ARGUMENT"],
      [{ cert: alice.cert, key: own.key }, "LW_KEY_MISMATCH"],
      [{ cert: maker.pfx(alice, "pw") }, "LW_BAD_PASSPHRASE"],
      [{ cert: maker.pfx(alice, "pw", RARE_CIPHER), passphrase: "pw" }, "LW_BAD_CERTIFICATE"],
    ]) {
      const client = () => new Client(pump).connectSecure("127.0.0.1", 1, options);
      const webSocket = () => new WebSocketClient(pump).connect("wss://127.0.0.1:1", options);
      expect([thrownBy(client).code, thrownBy(webSocket).code]).to.deep.equal([code, code]);
    }
    const plain = () => new WebSocketClient(pump).connect("ws://127.0.0.1:1", dataOf(alice));
    expect(thrownBy(plain).message).to.include("wss://");
  });

  it("is told that the server wants one, or may not have liked its own", async () => {
    const site = await startSite();
    const pump = runningPump();
    const errors = new Mailbox();
    const [ca, url] = [own.root.cert, `wss://127.0.0.1:${site.securePort}`];
    const reporting = (Kind) => new Kind(pump).onError((error) => errors.put(error));
    reporting(Client).connectSecure("127.0.0.1", site.securePort, { ca });
    reporting(WebSocketClient).connect(url, { ca });
    for (const { code, message } of await errors.take(2)) {
      expect([code, message.includes("cert and key")]).to.eql(["LW_CLIENT_CERTIFICATE", true]);
    }
    reporting(WebSocketClient).connect(url, { ca, ...dataOf(selfSigned("alice")) });
    expect((await errors.next()).message).to.include("may have refused the client certificate");
  });
});
