// Sections are those of RFC 9110 and RFC 9112.
import { expect } from "chai";
import { ask, CHUNKED, get, lines, post, sharedServer, WEBSOCKET } from "../../../support/http1.js";

const END = "0\r\n\r\n";
const HELLO = `5\r\nhello\r\n${END}`;
const hello = { body: "hello" };
const withLength = (length) => `${post(`Content-Length: ${length}`)}hello`;
const withCoding = (coding) => post(`Transfer-Encoding: ${coding}`) + HELLO;
const withSize = (line) => `${CHUNKED}${line}\r\nhello\r\n${END}`;
const withTrailers = (...fields) => `${CHUNKED}5\r\nhello\r\n${lines("0", ...fields)}`;
const MAX_BODY_BYTES = 100_000;

describe("HTTP/1 conformance: a request's body", () => {
  const server = sharedServer({ maxBodyBytes: MAX_BODY_BYTES });

  describe("Content-Length", () => {
    const inner = get("/inner");
    const allBytes = String.fromCharCode(...Array(256).keys());
    server.serves([
      ["9112 §6.3", "as many bytes as it states", withLength(5), hello],
      [
        "9110 §8.6",
        "leading zeros as decimal",
        `${withLength("010")}12345`,
        { body: "hello12345" },
      ],
      ["9110 §8.6", "many leading zeros", withLength(`${"0".repeat(40)}5`), hello],
      ["9112 §5.1", "a length between blanks", withLength("\t5 \t"), hello],
      ["9112 §6.3", "a length of zero", post("content-LENGTH: 0"), { body: "" }],
      ["9112 §6.3", "a POST with no length as empty", post("Content-Type: a/b"), { body: "" }],
      ["9112 §2.2", "every byte", post("Content-Length: 256") + allBytes, { body: allBytes }],
      ["9112 §2.2", "a body with an empty line after it", `${withLength(5)}\r\n`, hello],
      ...["GET", "DELETE", "OPTIONS", "BREW"].map((method) => [
        "9112 §6",
        `a request in the body of ${method} as a body`,
        ask(method, "/", `Content-Length: ${inner.length}`) + inner,
        { body: inner },
      ]),
    ]);
    server.refuses(400, [
      [
        "9112 §6.3",
        "a length that is not digits",
        ...["", "+5", "-5", "-0", "5.0", "5e0", "0x5", "5a", "5 5", "5;a", '"5"', "5\xa0", "\xb2"]
          .concat("Infinity", "1_0", "5\v")
          .map(withLength),
      ],
      [
        "9112 §6.3",
        "two lengths, even equal ones",
        ...["5, 5", "5,6", "5,", ",5"].map(withLength),
        ...["5", "6", "0", ""].flatMap((other) => [
          `${post("Content-Length: 5", `content-length: ${other}`)}hello`,
          `${post(`Content-Length: ${other}`, "A: 1", "Content-Length: 5")}hello`,
        ]),
      ],
      [
        "9110 §8.6",
        "a length that no number holds exactly",
        ...[2n ** 53n + 1n, 2n ** 63n, 2n ** 64n + 5n, "9".repeat(400)].map(withLength),
      ],
    ]);
    server.refuses(413, [
      ["9110 §15.5.14", "a length past maxBodyBytes", ...[100_001, 2 ** 32 + 5].map(withLength)],
    ]);

    it("reads the body of a HEAD, and not as a request (9112 §6)", async () => {
      const client = await server.send(ask("HEAD", "/", `Content-Length: ${inner.length}`) + inner);
      await client.reply({ method: "HEAD" });
      await client.expectOpen();
    });
  });

  describe("Transfer-Encoding", () => {
    server.serves([
      ["9112 §7", "chunked in any case", withCoding("ChUnKeD"), hello],
      ["9112 §5.1", "chunked between blanks", withCoding("\tchunked \t"), hello],
      ["9112 §6", "a chunked GET", get("/", "Transfer-Encoding: chunked") + HELLO, hello],
    ]);
    server.refuses(400, [
      [
        "9112 §6.1",
        "a Content-Length beside it",
        ...["Content-Length: 15", "Content-Length: 0", "Content-Length:"].flatMap((length) => [
          post(length, "Transfer-Encoding: chunked") + HELLO,
          post("Transfer-Encoding: chunked", length) + HELLO,
        ]),
        `${post("Content-Length: 5", "Transfer-Encoding:")}hello`,
        `${post("Content-Length: 5", "Transfer-Encoding: identity")}hello`,
      ],
      [
        "9112 §6.3",
        "a last coding other than chunked",
        ...["", "gzip", "identity", "chunked, gzip", "xchunked", "chunked x", '"chunked"']
          .concat("chunked\xa0", "\vchunked", "chun\xe2\x84\xaaed")
          .map(withCoding),
        post("Transfer-Encoding: chunked", "Transfer-Encoding: identity") + HELLO,
      ],
      [
        "9112 §6.1",
        "chunked twice",
        withCoding("chunked, chunked"),
        post("Transfer-Encoding: chunked", "Transfer-Encoding: chunked") + HELLO,
      ],
      ["9112 §7.1", "chunked with a parameter", withCoding("chunked;a=1")],
      [
        "9112 §11.2",
        "an empty member, which parsers read differently",
        ...[",chunked", "chunked,", ","].map(withCoding),
        post("Transfer-Encoding: chunked", "Transfer-Encoding:") + HELLO,
      ],
    ]);
    server.refuses(501, [
      [
        "9112 §6.1",
        "a coding that it does not know",
        ...["gzip, chunked", "identity,chunked", "x;a=1, chunked"].map(withCoding),
        post("Transfer-Encoding: gzip", "Transfer-Encoding: chunked") + HELLO,
      ],
    ]);
  });

  describe("chunks", () => {
    const ten = "0123456789";
    server.serves([
      ["9112 §7.1", "no chunk but the last", CHUNKED + END, { body: "" }],
      [
        "9112 §7.1",
        "sizes in hexadecimal of either case",
        `${CHUNKED}a\r\n${ten}\r\nA\r\n${ten}\r\n14\r\n${ten}${ten}\r\n${END}`,
        { body: ten.repeat(4) },
      ],
      ["9112 §7.1", "leading zeros", `${CHUNKED}${"0".repeat(20)}5\r\nhello\r\n00${END}`, hello],
      [
        "9112 §7.1",
        "data that looks like the end",
        `${CHUNKED}5\r\n${END}\r\n${END}`,
        { body: END },
      ],
      [
        "9112 §7.1",
        "20,000 chunks of one byte",
        CHUNKED + "1\r\nx\r\n".repeat(20_000) + END,
        { body: "x".repeat(20_000) },
      ],
    ]);
    server.refuses(400, [
      [
        "9112 §7.1",
        "a size that is not hexadecimal digits",
        ...["", " 5", "5 ", "5\t", "+5", "-5", "0x5", "5g", "5.0", "0_5", "5 5", "5\0", ";a"].map(
          withSize,
        ),
      ],
      [
        "9112 §7.1",
        "a size that no number holds exactly",
        ...["20000000000001", "ffffffffffffffff", "10000000000000005", "f".repeat(400)].map(
          withSize,
        ),
      ],
      [
        "9112 §7.1",
        "any line ending but CRLF",
        ...["\n", "\r", "\r\r\n", "\n\r", "xx", ""].flatMap((end) => [
          `${CHUNKED}5${end}hello\r\n${END}`,
          `${CHUNKED}5\r\nhello${end}${END}`,
          `${CHUNKED}5\r\nhello\r\n0${end}\r\n`,
          `${CHUNKED}5\r\nhello\r\n0\r\n${end}`,
        ]),
      ],
      ["9112 §7.1", "data that is not of its size", ...["3", "4", "6", "7"].map(withSize)],
      [
        "9112 §7.1",
        "an empty line before a size",
        `${CHUNKED}\r\n${HELLO}`,
        withSize("1\r\nx\r\n\r\n5"),
      ],
    ]);
    server.refuses(413, [
      [
        "9110 §15.5.14",
        "chunks past maxBodyBytes",
        CHUNKED + "5\r\nhello\r\n".repeat(60_000) + END,
      ],
    ]);
  });

  describe("chunk extensions", () => {
    const signed = `400;chunk-signature=${"f".repeat(300)}\r\n${"x".repeat(1024)}\r\n`;
    server.serves([
      ...[
        ";a",
        ";a=1",
        ";a=1;b;c=2",
        ';a=""',
        ';a="; \t=\xe9"',
        ';a="\\"\\\\"',
        " \t; a\t= 1 ;b",
      ].map((text) => [
        "9112 §7.1.1",
        `a chunk with ${JSON.stringify(text)}`,
        withSize(`5${text}`),
        hello,
      ]),
      ["9112 §7.1.1", "one on the last chunk", `${CHUNKED}5\r\nhello\r\n0;a=1\r\n\r\n`, hello],
      ["9112 §7.1.1", "a signature on each of many chunks", CHUNKED + signed.repeat(90) + END],
    ]);
    server.refuses(400, [
      [
        "9112 §7.1.1",
        "a malformed one",
        ...[
          ";",
          ";;a",
          ";a;",
          ";=1",
          ";a=",
          ";a b",
          ";a=1 2",
          ';a="',
          ';a="\\"',
          ';a="1"2',
          ";a=\xe9",
        ].map((text) => withSize(`5${text}`)),
      ],
      [
        "9112 §7.1.1",
        "a line break or a control character in one, even in quotes",
        ...["\n", "\r", "\r\n", "\0", "\x7f"].flatMap((mark) =>
          [`5;a${mark}b`, `5;a="${mark}"`, `5;a="\\${mark}"`].map(withSize),
        ),
      ],
    ]);
    server.refuses(413, [
      [
        "9112 §7.1.1",
        "more of them than maxHeadBytes",
        withSize(`5;${"a".repeat(20_000)}`),
        withSize(`5${" ".repeat(20_000)};a`),
        withSize(`${"0".repeat(20_000)}5`),
        CHUNKED + `1;${"a".repeat(1000)}\r\nx\r\n`.repeat(100) + END,
      ],
    ]);
  });

  describe("trailers", () => {
    server.serves([
      [
        "9112 §7.1.2",
        "a body without merging its trailers into the head",
        withTrailers("Digest: 1", "Host: b.test", "Cookie: a=1", "Empty:"),
        { ...hello, headers: { digest: undefined, host: "a.test", cookie: undefined } },
      ],
      [
        "9110 §6.5.1",
        "the next request after a trailer that says close",
        withTrailers("Connection: close"),
      ],
    ]);
    server.refuses(400, [
      [
        "9112 §7.1.2",
        "a malformed trailer",
        ...[
          "A",
          "A : 1",
          ": 1",
          " A: 1",
          "A: 1\r\n 2",
          "A: \0",
          "A: 1\nB: 2",
          "GET / HTTP/1.1",
        ].map((field) => withTrailers(field)),
      ],
      [
        "9110 §6.5.1",
        "a trailer that frames",
        withTrailers("content-length: 5"),
        withTrailers("Transfer-Encoding: chunked"),
      ],
    ]);
    server.refuses(431, [
      [
        "9110 §5.4",
        "more of them than maxHeadBytes",
        withTrailers(`A:${" ".repeat(20_000)}`),
        withTrailers(...Array(5000).fill("a:")),
      ],
    ]);
  });

  describe("Expect", () => {
    const waiting = post("Expect: 100-continue", "Content-Length: 5");
    for (const [what, head, body] of [
      ["a body of a stated length", waiting, "hello"],
      ["a chunked body", post("Expect: 100-continue", "Transfer-Encoding: chunked"), HELLO],
      ["the word in capitals", post("EXPECT: 100-Continue", "Content-Length: 5"), "hello"],
      ["a list that repeats it", waiting.replace("Exp", "Expect: 100-continue,\r\nExp"), "hello"],
    ]) {
      it(`sends one 100 Continue, without waiting, for ${what} (9110 §10.1.1)`, async () => {
        const client = await server.send(head);
        expect((await client.reply()).status).to.equal(100);
        expect((await client.send(body).reply()).json()).to.include(hello);
        await client.expectOpen();
      });
    }

    for (const [what, text, body] of [
      ["does not wait", `${waiting}hello`, "hello"],
      ["has no body", post("Expect: 100-continue"), ""],
    ]) {
      it(`gives a final reply to a client that ${what} (9110 §10.1.1)`, async () => {
        const client = await server.send(text);
        const first = await client.reply();
        expect((first.status === 100 ? await client.reply() : first).json()).to.include({ body });
        await client.expectOpen();
      });
    }

    it("refuses at once what the head rules out, and closes (9110 §10.1.1)", async () => {
      for (const [head, status] of [
        [post("Expect: 100-continue", `Content-Length: ${MAX_BODY_BYTES + 1}`), 413],
        [ask("POST", "/%", "Expect: 100-continue", "Content-Length: 5"), 400],
        [post("Expect: 100-continue", "Content-Length: 5", "Content-Encoding: zip"), 415],
      ]) {
        const client = await server.send(head);
        const reply = await client.reply();
        expect([reply.status, reply.headers.connection]).to.eql([status, "close"]);
        await client.expectClosed();
      }
    });

    it("sends 100 Continue before a 101 (9110 §7.8)", async () => {
      const client = await server.send(get("/", "Expect: 100-continue", ...WEBSOCKET));
      expect((await client.reply()).status).to.equal(100);
      expect((await client.reply()).status).to.equal(101);
    });

    server.serves([
      ["9110 §5.6.1", "an empty list of expectations", get("/", "Expect:", "Expect:")],
    ]);
    server.refuses(417, [
      [
        "9110 §10.1.1",
        "any other expectation",
        ...["200-ok", "100-continues", "100-continue, more", "100-continue=1"].map((text) =>
          post(`Expect: ${text}`, "Content-Length: 5"),
        ),
      ],
    ]);
  });
});
