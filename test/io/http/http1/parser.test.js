// The soak runs these properties on many more inputs, with its own seed.
import { createServer, METHODS } from "node:http";
import { Duplex } from "node:stream";
import { expect } from "chai";
import fc from "fast-check";
import { RequestParser } from "../../../../lib/io/http/http1/parser.js";
import { ask, CHUNKED, get, post } from "../../../support/http1.js";
import { LONG, report, SEED } from "../../../support/soak.js";
import { mutated, pipeline, split, textOfPipeline } from "./requests.js";

const RUNS = LONG ? 100_000 : 1000;
const ROOMY = 16 * 1024;
const WHOLE = [Infinity];
const BYTES = [1];

const check = (...parts) => fc.assert(fc.property(...parts), { seed: SEED, numRuns: RUNS });

/**
 * All that the parser makes of `text`, given in pieces of `lengths` in turn. A message's `end` is
 * how many bytes had been given when it was whole.
 */
function parse(text, lengths = WHOLE, maxHeadBytes = ROOMY, wrap = (piece) => piece) {
  const bytes = Buffer.from(text, "latin1");
  const parser = new RequestParser(maxHeadBytes);
  const result = { messages: [], ends: [] };
  let given = 0;
  function take(parsed) {
    expect(result.error, "nothing follows a refusal").to.equal(undefined);
    if (parsed instanceof Error) {
      result.error = { status: parsed.status, message: parsed.message, method: parser.method };
      result.refusedAt = given;
    } else if (parsed === "bodyEnd") result.ends.push(given);
    else if (Buffer.isBuffer(parsed)) result.messages.at(-1).body += parsed.latin1Slice();
    else {
      result.messages.push({ ...parsed, body: "" });
      if (!parsed.bodyLength) result.ends.push(given);
    }
  }
  for (let turn = 0; given < bytes.length; turn++) {
    const piece = bytes.subarray(given, given + lengths[turn % lengths.length]);
    given += piece.length;
    parser.push(wrap(piece));
    for (let parsed; (parsed = parser.next()) !== undefined;) take(parsed);
  }
  const last = parser.end();
  if (last !== undefined) take(last);
  return result;
}

const meaningOf = ({ messages, ends, error }) => ({ messages, whole: ends.length, error });

/** The whole messages that node:http finds in `text`, which it is given a byte at a time. */
function parseWithNode(text) {
  const result = { messages: [] };
  let current;
  const server = createServer({ requireHostHeader: false, maxHeaderSize: 2 ** 20 });
  for (const event of ["request", "checkContinue", "checkExpectation"]) {
    server.on(event, (request) => (current = request));
  }
  server.on("clientError", (error) => (result.error ??= error.code));
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  server.emit("connection", socket);
  const bytes = Buffer.from(text, "latin1");
  for (let end = 1; end <= bytes.length && result.error === undefined; end++) {
    socket.emit("data", bytes.subarray(end - 1, end));
    if (!current?.complete) continue;
    const body = current.read(current.readableLength)?.toString("latin1") ?? "";
    result.messages.push({ method: current.method, target: current.url, body, end });
    current = undefined;
  }
  socket.destroy();
  return result;
}

/** As `parseWithNode`, up to the message after which a connection would read no more. */
function framesOf(text) {
  const { messages, ends, error } = parse(text, BYTES);
  const last = messages.findIndex((head) => !head.keepsAlive || head.asksForWebSocket);
  const frames = ends.slice(0, last < 0 ? Infinity : last + 1).map((end, at) => {
    const { method, target, body } = messages[at];
    return { method, target, body, end };
  });
  return { frames, isStopped: error !== undefined || last >= 0 };
}

/** What a request may hold that only we accept. docs/reference/http1.md has a row for each. */
function isIntended(request, previous) {
  const [method, target, version] = request.replace(/^[\r\n]+/, "").split(/[ \r]/);
  return (
    !METHODS.includes(method) ||
    /[\x80-\xff]/.test(target) ||
    /^HTTP\/1\.[2-9]$/.test(version) ||
    /\n(?:content-length|transfer-encoding):[ \t]*\w+ *\t/i.test(request) ||
    /\n[\da-f]+(?=[ \t]*;)(?:[^"\r \t]|"(?:[^"\\\r]|\\.)*")*[ \t]/i.test(request) ||
    // node:http heeds a trailer that says close, and reads nothing behind an offer to upgrade.
    /\n(?:connection: close|upgrade: h2c)/i.test(previous)
  );
}

describe("The HTTP/1 parser", function () {
  this.timeout(LONG ? 1_800_000 : 120_000);

  it("gives back the requests that a pipeline was made of, however that is split", () => {
    check(pipeline, split, (requests, lengths) => {
      const { messages, ends, error } = parse(textOfPipeline(requests), lengths);
      expect([error, ends.length]).to.eql([undefined, requests.length]);
      expect(messages.map(({ text, method, target, body }) => [text, method, target, body])).to.eql(
        requests.map(({ head, method, target, body }) => [head, method, target, body]),
      );
    });
  });

  it("makes the same of any input however that is split, its refusal included", () => {
    const limit = fc.oneof(
      fc.constant(ROOMY),
      fc.integer({ min: 1, max: 200 }),
      fc.integer({ min: 2000, max: 2200 }),
    );
    check(mutated, split, limit, (text, lengths, maxHeadBytes) => {
      const whole = meaningOf(parse(text, WHOLE, maxHeadBytes));
      expect(meaningOf(parse(text, lengths, maxHeadBytes))).to.eql(whole);
      expect(meaningOf(parse(text, BYTES, maxHeadBytes))).to.eql(whole);
    });
  });

  it("takes no request for whole that was cut short", () => {
    check(pipeline, fc.noBias(fc.nat()), ([request], spot) => {
      const text = request.text.trimStart();
      const { ends, error } = parse(text.slice(0, 1 + (spot % (text.length - 1))));
      expect([ends, error?.status]).to.eql([[], 400]);
    });
  });

  it("gives up what follows a head untouched", () => {
    const parser = new RequestParser(ROOMY);
    parser.push(Buffer.from(`${get("/")}\r\n\0rest`));
    expect(parser.next().target).to.equal("/");
    expect(`${parser.takeInput()}`).to.equal("\r\n\0rest");
    expect([parser.hasInput, parser.isInRequest, parser.end()]).to.eql([false, false, undefined]);
  });

  describe("beside node:http", () => {
    it("ends each valid request at the same byte", () => {
      check(pipeline, (requests) => {
        const text = textOfPipeline(requests);
        const { frames } = framesOf(text);
        expect(frames).to.have.length(requests.length);
        expect(parseWithNode(text)).to.eql({ messages: frames });
      });
    });

    it("ends each mutated request at the same byte, or refuses it", () => {
      const counts = { agreed: 0, refused: 0, "accepted by us alone": 0 };
      check(mutated, (text) => {
        const { frames, isStopped } = framesOf(text);
        const { messages, error } = parseWithNode(text);
        const shared = Math.min(frames.length, messages.length);
        expect(frames.slice(0, shared)).to.eql(messages.slice(0, shared));
        if (frames.length > shared) {
          const textAt = (at) => text.slice(frames[at - 1]?.end ?? 0, frames[at]?.end ?? 0);
          expect(isIntended(textAt(shared), textAt(shared - 1)), error).to.equal(true);
          counts["accepted by us alone"]++;
        } else if (isStopped) {
          counts.refused++;
        } else {
          expect(messages).to.have.length(frames.length);
          counts.agreed++;
        }
      });
      report(counts);
      expect(Math.min(counts.agreed, counts.refused)).to.be.above(RUNS / 20);
    });
  });

  describe("counts its limit on the bytes received", () => {
    const LAST = "1\r\nx\r\n0\r\n";
    /** What comes before the part that is limited, and that part with `n` bytes of filling. */
    const PARTS = {
      "a target": ["", (n) => get(`/${"a".repeat(n)}`)],
      "a method": ["", (n) => ask(`A${"A".repeat(n)}`, "/")],
      "empty lines before a head": [
        "",
        (n) => "\n".repeat(n % 2) + "\r\n".repeat(n >> 1) + get("/"),
      ],
      "a header's name": ["", (n) => get("/", `a${"a".repeat(n)}:`)],
      "blanks before a value": ["", (n) => get("/", `a:${" ".repeat(n)}1`)],
      "blanks after a value": ["", (n) => get("/", `a:1${"\t".repeat(n)}`)],
      "empty headers": ["", (n) => get("/", `${"a:\r\n".repeat(n >> 2)}a:${" ".repeat(n % 4)}`)],
      "a head behind others": [
        `${get("/")}${CHUNKED}${LAST}a:1\r\n\r\n`,
        (n) => get(`/${"a".repeat(n)}`),
      ],
      "a chunk's extension": [CHUNKED, (n) => `1;a${"a".repeat(n)}\r\n`, "x\r\n0\r\n\r\n"],
      "zeros before a chunk's size": [CHUNKED, (n) => `${"0".repeat(n)}0\r\n`, "\r\n"],
      trailers: [CHUNKED + LAST, (n) => `${"a:\r\n".repeat(n >> 2)}a:${" ".repeat(n % 4)}\r\n\r\n`],
    };
    for (const [what, [before, fill, after = ""]] of Object.entries(PARTS)) {
      it(`for ${what}, to the byte`, () => {
        const sized = (bytes) => before + fill(bytes - fill(0).length) + after;
        const limit = fc.integer({ min: 100, max: 5000 });
        const holds = fc.property(limit, split, (max, lengths) => {
          expect(parse(sized(max), lengths, max).error).to.equal(undefined);
          expect(parse(sized(max + 1), lengths, max).error?.message).to.match(
            /maxHeadBytes|empty lines/,
          );
        });
        fc.assert(holds, { seed: SEED, numRuns: RUNS / 20 });
        expect(parse(sized(10_000), BYTES, 1000).refusedAt).to.equal(before.length + 1001);
      });
    }

    it("for extensions that are spread over many small chunks", () => {
      const { error, refusedAt } = parse(
        CHUNKED + `1;${"a".repeat(200)}\r\nx\r\n`.repeat(100),
        BYTES,
        1000,
      );
      expect(error.status).to.equal(413);
      expect(refusedAt).to.be.below(1500);
    });
  });

  describe("does work in proportion to its input", () => {
    /** How many bytes the parser reads, searches, copies or decodes, with no limit to stop it. */
    function workFor(text, lengths) {
      let work = 0;
      const costs = {
        toString: (result) => result.length,
        copy: (result) => result,
        indexOf: (result, self, [, from = 0]) => (result < 0 ? self.length : result) - from,
      };
      const originals = Object.keys(costs).map((name) => [name, Buffer.prototype[name]]);
      const counted = (piece) =>
        new Proxy(piece, {
          get(target, key) {
            const value = target[key];
            if (typeof value === "function") return value.bind(target);
            if (key !== "length") work++;
            return value;
          },
        });
      for (const [name, original] of originals) {
        Buffer.prototype[name] = function (...given) {
          const result = original.apply(this, given);
          work += costs[name](result, this, given);
          return result;
        };
      }
      try {
        expect(parse(text, lengths, Infinity, counted).error).to.equal(undefined);
      } finally {
        Object.assign(Buffer.prototype, Object.fromEntries(originals));
      }
      return work;
    }

    for (const [what, make] of Object.entries({
      "one long line": (n) => get("/", `a: ${"x".repeat(n)}`),
      "many headers": (n) => get("/", ...Array(n / 4).fill("a:")),
      "many empty lines": (n) => "\r\n".repeat(n / 2) + get("/"),
      "many short requests": (n) => get("/").repeat(n / 32),
      "many long requests": (n) => get(`/${"a".repeat(2500)}`).repeat(n / 2500),
      "many small bodies": (n) => `${post("Content-Length: 1")}x`.repeat(n / 50),
      "many chunks": (n) => `${CHUNKED}${"1;a\r\nx\r\n".repeat(n / 8)}0\r\n\r\n`,
      "many trailers": (n) => `${CHUNKED}0\r\n${"a:\r\n".repeat(n / 4)}\r\n`,
    })) {
      it(`for ${what}, however that is split`, () => {
        for (const lengths of [WHOLE, BYTES, [7], [1000], [1, 5000]]) {
          const [small, large] = [20_000, 160_000].map((n) => workFor(make(n), lengths) / n);
          expect(small).to.be.above(0.5);
          expect(large, `in pieces of ${lengths}`).to.be.below(1.5 * small);
        }
      });
    }

    // An expression's work cannot be counted. One that went back over these would run for hours.
    it("for lines of up to megabytes that go wrong only at their end", () => {
      const textsOf = (long) => [
        ask(`${long("A")}(`, "/"),
        get(`${long("/")} x`),
        get(`http://${long("a")}#`),
        get("/", `${long("a")} :`),
        get("/", `a:${long(" ")}\0`),
        get("/", `${long("a:\r\n")}(`),
        get("/").replace("a.test", `${long("a")}/`),
        get("/").replace("a.test", `[${long("1:")}]`),
        post(`Content-Length: ${long("1")}x`),
        post(`Transfer-Encoding: ${long(" ,")}`),
        ...[" ", ";a", "; a ", ";a=b", ';a="b"'].map((unit) => `${CHUNKED}1${long(unit)}(\r\n`),
        `${CHUNKED}1;a="${long("\\a")}\r\n`,
      ];
      for (const bytes of [2 ** 19, 2 ** 23]) {
        for (const text of textsOf((unit) => unit.repeat(bytes / unit.length))) {
          expect(parse(text, WHOLE, Infinity).error.status, text.slice(0, 80)).to.equal(400);
        }
      }
    });
  });
});
