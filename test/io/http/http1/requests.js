// Generators of HTTP/1 input, as Latin-1 text.
import fc from "fast-check";

const oneOf = fc.constantFrom;
const textOf = (units, options) => fc.string({ unit: oneOf(...units), ...options });
const blanks = oneOf("", " ", " ", "\t", " \t ");
const token = textOf("abXY09-_.!~", { minLength: 1, maxLength: 8 }).map((name) => `x${name}`);
const data = textOf(
  [
    "a",
    "bc",
    "\r",
    "\n",
    "\r\n",
    "\0",
    "\xff",
    "0\r\n\r\n",
    "GET /inner HTTP/1.1\r\nHost: a\r\n\r\n",
  ],
  { maxLength: 8 },
);

const fieldOf = (name, value) =>
  fc
    .tuple(name, blanks, value, oneOf("", "", " "))
    .map(([name, before, value, after]) => `${name}:${before}${value}${after}\r\n`);
const known = (name, ...values) => fieldOf(fc.mixedCase(fc.constant(name)), oneOf(...values));
const otherField = fieldOf(token, textOf(["a", " ", ":", ",", '"', "\xa0", "host:", "chunked"]));
const field = fc.oneof(
  { weight: 20, arbitrary: otherField },
  { weight: 2, arbitrary: known("connection", "keep-alive", "TE, keep-alive") },
  // Longer than what the parser looks at first.
  {
    weight: 1,
    arbitrary: fc.integer({ min: 1900, max: 2100 }).map((n) => `a:${"x".repeat(n)}\r\n`),
  },
);

const sizeLine = fc
  .tuple(oneOf("", "", "00"), fc.boolean(), oneOf("", "", ";a", ";a=1;b", ';a="x;\\"y"'))
  .map(([zeros, isUpper, extension]) => (size) => {
    const digits = size.toString(16);
    return `${zeros}${isUpper ? digits.toUpperCase() : digits}${extension}\r\n`;
  });

const noBody = fc.constant({ framing: "", wire: "", body: "" });
const statedBody = fc.tuple(data, oneOf("", "0")).chain(([body, zero]) =>
  known("content-length", `${zero}${body.length}`).map((framing) => ({
    framing,
    wire: body,
    body,
  })),
);
const chunkedBody = fc
  .tuple(
    known("transfer-encoding", "chunked", "Chunked"),
    fc.array(fc.tuple(sizeLine, data.filter(Boolean)), { maxLength: 3 }),
    sizeLine,
    fc.array(otherField, { maxLength: 2 }),
  )
  .map(([framing, chunks, last, trailers]) => ({
    framing,
    wire: `${chunks.map(([line, text]) => `${line(text.length)}${text}\r\n`).join("")}${last(0)}${trailers.join("")}\r\n`,
    body: chunks.map(([, text]) => text).join(""),
  }));

/** A valid request that keeps its connection: its `text`, and what a parser must make of it. */
const request = fc
  .record({
    before: oneOf("", "", "", "\r\n", "\n"),
    method: oneOf("GET", "POST", "PUT", "HEAD", "DELETE", "OPTIONS"),
    target: textOf("ab/?=&%.", { maxLength: 8 }).map((rest) => `/${rest}`),
    isOld: oneOf(false, false, false, true),
    host: known("host", "a.test", "[::1]:80"),
    fields: fc.array(field, { maxLength: 4 }),
    place: fc.nat(5),
    content: fc.oneof(noBody, statedBody, chunkedBody),
  })
  .map(({ before, method, target, isOld, host, fields, place, content }) => {
    const { framing, wire, body } = content;
    const isHttp10 = isOld && !/^t/i.test(framing);
    const all = [host, ...fields].toSpliced(place, 0, framing);
    if (isHttp10) all.push("Connection: keep-alive\r\n");
    const head = `${method} ${target} HTTP/1.${isHttp10 ? 0 : 1}\r\n${all.join("")}`;
    return { text: `${before}${head}\r\n${wire}`, head, method, target, body };
  });

export const pipeline = fc.array(request, { minLength: 1, maxLength: 4 });
export const textOfPipeline = (requests) => requests.map(({ text }) => text).join("");

const PIECES = [...'\r\n \t\0\v\x7f\xa0:;,"\\+-015aFx', "\r\n", "\r\n\r\n", "\r\n ", "0\r\n\r\n"];
const LINES = [
  ...["0", "5", "+5", "5, 5", "", "0x5", "5 5"].map((value) => `Content-Length: ${value}`),
  ...["chunked", "gzip, chunked", "chunked, gzip", "identity", "chunked,", "xchunked", ""].map(
    (value) => `Transfer-Encoding: ${value}`,
  ),
  ...["Content-Length : 5", " Content-Length: 5", "Transfer-Encoding : chunked", "Host: b"],
  ...["A: 1\nContent-Length: 5", "A: 1\rContent-Length: 5", "Expect: 100-continue"],
  ...["Connection: close", "Connection: upgrade\r\nUpgrade: h2c", ""],
].map((line) => `${line}\r\n`);

/** Unlike `fc.nat`, it does not favour its ends. */
const position = fc.noBias(fc.nat(2 ** 20));

/** Half of the changes are made next to a line break, where the framing is decided. */
const mutation = fc
  .record({
    kind: oneOf("insert", "replace", "delete", "line", "line", "dropLine", "cut"),
    spot: position,
    fromBreak: fc.option(fc.integer({ min: -2, max: 3 }), { freq: 2 }),
    piece: fc.oneof(
      oneOf(...PIECES),
      oneOf(...PIECES),
      fc.nat(255).map((code) => String.fromCharCode(code)),
    ),
    line: oneOf(...LINES),
  })
  .map(({ kind, spot, fromBreak, piece, line }) => (text) => {
    const breaks = [...text.matchAll(/\r\n/g)].map(({ index }) => index);
    const lineEnd = breaks[spot % breaks.length] ?? 0;
    const at = fromBreak === null ? spot % (text.length + 1) : Math.max(0, lineEnd + fromBreak);
    const splice = (start, end, added) => text.slice(0, start) + added + text.slice(end);
    if (kind === "line") return splice(lineEnd + 2, lineEnd + 2, line);
    if (kind === "dropLine")
      return splice(lineEnd, breaks.find((next) => next > lineEnd) ?? lineEnd, "");
    if (kind === "cut") return text.slice(0, at);
    return splice(at, kind === "insert" ? at : at + 1, kind === "delete" ? "" : piece);
  });

export const mutated = fc
  .tuple(pipeline, fc.array(mutation, { minLength: 1, maxLength: 3 }))
  .map(([requests, changes]) =>
    changes.reduce((text, change) => change(text), textOfPipeline(requests)),
  );

/** The lengths of pieces, to be used in turn. */
export const split = fc.array(
  fc.oneof(fc.integer({ min: 1, max: 8 }), fc.integer({ min: 1, max: 3000 })),
  {
    minLength: 1,
    maxLength: 8,
  },
);
