// A strict HTTP/1 client, and the application that the conformance tests talk to.
import { once } from "node:events";
import { connect } from "node:net";
import { connect as connectTls } from "node:tls";
import { expect } from "chai";
import { beforeSuite } from "./cleanup.js";
import { localCertificate, startSecureWeb } from "./https.js";
import { RawClient } from "./sockets.js";

const STATUS_LINE = /^HTTP\/1\.1 ([1-5]\d\d) [\t\x20-\x7e\x80-\xff]*$/;
const FIELD_LINE = /^([\w!#$%&'*+.^`|~-]+):[ \t]*([\t\x20-\x7e\x80-\xff]*)$/;
const SINGLE_FIELDS = ["content-length", "transfer-encoding", "date", "content-type"];

/** A head from its lines. Text stands for Latin-1 bytes throughout. */
export const lines = (...all) => `${all.join("\r\n")}\r\n\r\n`;
export const ask = (method, target, ...fields) =>
  lines(`${method} ${target} HTTP/1.1`, "Host: a.test", ...fields);
export const get = (target, ...fields) => ask("GET", target, ...fields);
export const post = (...fields) => ask("POST", "/", ...fields);
export const CHUNKED = post("Transfer-Encoding: chunked");
export const WEBSOCKET = [
  "Connection: Upgrade",
  "Upgrade: websocket",
  "Sec-WebSocket-Version: 13",
  "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==",
];

export class StrictClient extends RawClient {
  send(text) {
    return this.write(Buffer.from(text, "latin1"));
  }

  /** The next reply, which fails the test unless it is as the RFCs want every reply. */
  async reply({ method = "GET", isHttp10 = false } = {}) {
    const [statusLine, ...fieldLines] = (await this.#text("\r\n\r\n")).split("\r\n");
    expect(statusLine, "9112 §4").to.match(STATUS_LINE);
    const status = Number(STATUS_LINE.exec(statusLine)[1]);
    const headers = {};
    for (const line of fieldLines) {
      expect(line, "9112 §5").to.match(FIELD_LINE);
      const [, spelled, value] = FIELD_LINE.exec(line);
      const name = spelled.toLowerCase();
      if (name in headers) expect(SINGLE_FIELDS, "9110 §5.3").not.to.include(name);
      headers[name] = name in headers ? `${headers[name]}, ${value}` : value;
    }
    const { date, "content-length": length, "transfer-encoding": coding } = headers;
    if (status >= 200) expect(date, "9110 §6.6.1").to.be.a("string");
    if (date !== undefined) expect(new Date(date).toUTCString(), "9110 §5.6.7").to.equal(date);
    if (length !== undefined) expect(length, "9110 §8.6").to.match(/^\d+$/);
    if (coding !== undefined) expect([coding, length], "9112 §6.2").to.eql(["chunked", undefined]);
    if (status < 200 || status === 204) expect(length ?? coding, "9110 §8.6").to.equal(undefined);
    if (isHttp10) expect(coding, "9112 §6.1").to.equal(undefined);
    if (isHttp10) expect(status, "9110 §15.2").to.be.at.least(200);

    const hasBody = method !== "HEAD" && status >= 200 && status !== 204 && status !== 304;
    const body = hasBody ? await this.#body(headers, isHttp10) : Buffer.alloc(0);
    const text = body.toString();
    return { status, statusLine, fieldLines, headers, body, text, json: () => JSON.parse(text) };
  }

  /** Shows that nothing follows the last reply, and that the connection takes another request. */
  async expectOpen() {
    expect((await this.send(get("/next")).reply()).json().target).to.equal("/next");
  }

  /** Shows that the server closes, with no further byte and no reset. */
  async expectClosed() {
    expect((await this.readToEnd()).toString("latin1")).to.equal("");
    expect(this.error).to.equal(undefined);
  }

  async #body(headers, isHttp10) {
    if ("content-length" in headers) return this.read(Number(headers["content-length"]));
    if (!("transfer-encoding" in headers)) {
      expect(isHttp10, "9112 §6.3: only HTTP/1.0 needs a body that ends by closing").to.equal(true);
      return this.readToEnd();
    }
    for (const chunks = []; ;) {
      const size = await this.#text("\r\n");
      expect(size, "9112 §7.1").to.match(/^[\da-f]+$/i);
      chunks.push(await this.read(Number.parseInt(size, 16)));
      expect(await this.#text("\r\n"), "9112 §7.1").to.equal("");
      if (chunks.at(-1).length === 0) return Buffer.concat(chunks);
    }
  }

  async #text(ending) {
    return (await this.readThrough(ending)).toString("latin1").slice(0, -ending.length);
  }
}

/** Describes each request as JSON. `/do?source` runs that source as the hook instead. */
function echo(web, app) {
  const seen = [];
  const held = (app.state.held = []);
  web.onWebSocket((request) => request.acceptWebSocket());
  web.onRequest((request) => {
    const { method, target, path, hostname, headers, secure } = request;
    if (path === "/seen") return void request.writeJson(seen.splice(0));
    seen.push(path);
    if (path === "/do") return (0, eval)(request.GET("hook"))(request, { ...app, held });
    const body = request.body.toString("latin1");
    request.writeJson({ method, target, path, hostname, headers, secure, body });
  });
}

/** The target at which the application runs `hook(request, { held, emit, load })`. */
export const doing = (hook) => `/do?hook=${encodeURIComponent(String(hook))}`;

/** One application for all tests of the calling suite. */
export function sharedServer(options = {}, setUp = echo) {
  const server = {
    async connect({ secure = false, ...rest } = {}) {
      const { port, securePort } = server.app;
      if (!secure) return connectTo(port, rest);
      const { cert: ca } = localCertificate();
      const socket = connectTls({ port: securePort, host: "127.0.0.1", ca, ...rest });
      const client = new StrictClient(socket);
      await once(socket, "secureConnect");
      return client;
    },

    send: async (text, settings) => (await server.connect(settings)).send(text),

    /** The paths that have reached a hook since the last call. */
    async seen() {
      const client = await server.send(get("/seen"));
      return (await client.reply()).json();
    },

    /** Gives what the hook saw of a request, after which the connection must go on. */
    async expectServed(text, settings) {
      const client = await server.send(text, settings);
      const reply = await client.reply();
      expect(reply.status, reply.text).to.equal(200);
      await client.expectOpen();
      return reply.json();
    },

    /** The refusal must end the connection: neither that request nor the next may reach a hook. */
    async expectRefused(text, status, settings) {
      await server.seen();
      const client = await server.send(text + get("/behind"), settings);
      const reply = await client.reply({ isHttp10: /^.* HTTP\/1\.0\r/.test(text) });
      expect(reply.status, reply.text).to.equal(status);
      expect(reply.headers.connection, "9112 §9.6").to.equal("close");
      expect(reply.text, "9110 §15.5: an explanation").to.match(/\w+ \w+/);
      await client.expectClosed();
      expect(await server.seen()).to.eql([]);
      return reply;
    },

    /** A test for each row: `[section, what, request, what the hook must see]`. */
    serves(rows) {
      for (const [section, what, text, { headers = {}, ...rest } = {}] of rows) {
        it(`serves ${what} (${section})`, async () => {
          const seen = await server.expectServed(text);
          for (const [name, value] of Object.entries(rest)) expect(seen[name]).to.equal(value);
          for (const [name, value] of Object.entries(headers)) {
            expect(seen.headers[name], name).to.equal(value);
          }
        });
      }
    },

    /** A test for each row: `[section, what, ...requests]`. */
    refuses(status, rows) {
      for (const [section, what, ...texts] of rows) {
        it(`answers ${status} to ${what}, and closes (${section})`, async () => {
          for (const text of texts) {
            await server.expectRefused(text, status).catch((error) => {
              error.message = `${JSON.stringify(text.slice(0, 200))}: ${error.message}`;
              throw error;
            });
          }
        });
      }
    },
  };
  beforeSuite(async () => (server.app = await startSecureWeb(setUp, { options })));
  return server;
}

export async function connectTo(port, options) {
  const client = new StrictClient(connect({ port, host: "127.0.0.1", noDelay: true, ...options }));
  await once(client.socket, "connect");
  return client;
}
