// What the scenario `strangers` sends. Text is Latin-1, so that each character is one byte.
import { gzipSync } from "node:zlib";

const BODY_LIMIT = 16 * 1024 * 1024;
/** What fits in a head of 16 KiB, and in the body of a login. */
const HEAD = 15_800;
const LOGIN = 32_000;
const FORM = { "content-type": "application/x-www-form-urlencoded" };
const JSON_TYPE = { "content-type": "application/json" };
const MULTIPART = { "content-type": "multipart/form-data; boundary=b" };

const fill = (piece, bytes) => piece.repeat(Math.floor(bytes / piece.length));
const many = (count, make) => Array.from({ length: count }, (_, at) => make(at));
const utf8 = (text) => Buffer.from(text).toString("latin1");
const part = (parameters) => `--b\r\nContent-Disposition: form-data; ${parameters}\r\n\r\nx\r\n`;
const multipart = (count, make) => `${many(count, make).join("")}--b--\r\n`;

/** `statuses` are those that show that the request got as far as it was meant to. */
const get = (statuses, path, headers) => ({ statuses, method: "GET", path, headers });
const post = (statuses, path, headers, body) => ({
  statuses,
  method: "POST",
  path,
  headers,
  body: Buffer.from(body, "latin1"),
});

const login = (statuses, fields, charset) => {
  const headers = charset ? { "content-type": `${FORM["content-type"]};charset=${charset}` } : FORM;
  return post(statuses, "/admin/login", headers, `${fields}user=ann&password=secret`);
};
const cookies = (piece) => get([401], "/admin/", { cookie: fill(piece, HEAD) });
const loginQuery = (piece) => get([200], `/admin/login?${fill(piece, HEAD)}next=/`);
const manyHeaders = (count) =>
  Object.fromEntries(many(count, (at) => [`h${at.toString(36)}`, "1"]));
const accents = (count) => utf8(`a${"\u0301".repeat(count / 2)}${"\u0316".repeat(count / 2)}`);
const manyParts = multipart(10_000, (at) => part(`name="f${at}"`));
const eachField = (count) =>
  post([200], "/each", FORM, many(count, (at) => `field${at}=1`).join("&"));
const files = (count) => {
  const body = multipart(count, (at) => part(`name="n${at}"`) + part('name="f"; filename="a"'));
  return post([200], "/upload", MULTIPART, body);
};
const gzipped = (statuses, path, text) =>
  post(statuses, path, { ...FORM, "content-encoding": "gzip" }, gzipSync(text));
const jsonArray = (item, bytes) => `[${fill(`${item},`, bytes - 3)}0]`;

export const ORDINARY_LOGIN = login([303], "");

export const TO_BUILT_INS = {
  "Login: a 16 MB form, in gzip": gzipped([413], "/admin/login", fill("%41", 16e6)),
  "Login: 10,000 fields, not UTF-8": login([303], "\xff=&".repeat(9990)),
  "Login: 32 KB of bad Shift_JIS": login([303], fill("%81=%81&", LOGIN), "shift_jis"),
  "Login: a name of 2,000 accents": login([401], `user=${accents(2000)}&`),
  "Login page: 16 KB of bad escapes": loginQuery("%ff&"),
  "Cookies: 16 KB of ASCII": cookies("a=b;"),
  "Cookies: 16 KB, not UTF-8": cookies("a=\xff;"),
  "Cookies: 16 KB of bad escapes": cookies("a=%;"),
  "Cookies: 16 KB of bad session ids": cookies("sid=%ff;"),
  "Cookies: 16 KB of session ids in UTF-8": cookies(utf8("sid=é;")),
  "Cookies: 16 KB of full-length session ids": cookies(utf8(`sid=${"é%41".repeat(8)};`)),
  "16 MB behind a login, with Expect": post(
    [401],
    "/admin/save",
    { expect: "100-continue" },
    fill("x", 16e6),
  ),
  "`subscribe`: 14 MB of JSON": post([200, 413], "/poll", JSON_TYPE, jsonArray('{"a":1}', 14e6)),
  "`pages`: a page of 1 MB": get([200], "/pages/large.html"),
  "`basic_auth`: a name of 5,000 accents": get([401], "/basic", {
    authorization: `Basic ${btoa(`${accents(5000)}:x`)}`,
  }),
  "Router: 7,900 segments": get([200], `/users${fill("/a", HEAD)}`),
  "Router: 16 KB of escapes": get([200], `/users/${fill("%C3%A9", HEAD)}`),
  "`rewrite`: 7,900 segments": get([200], `/old${fill("/a", HEAD)}`),
  "`rewrite`: 7,900 segments to escape": get([200], `/old${fill("/=", HEAD)}`),
  "`rewrite`: a long redirect": get([301], `/away${fill("/%C3%A9", HEAD)}`),
  "`pages`: 7,900 segments": get([404], `/pages${fill("/a", HEAD)}`),
  "`serve_files`: 7,900 segments": get([404], `/files${fill("/a", HEAD)}`),
  "`redirect`: 10,000 parts": { ...post([413], "/moved", MULTIPART, manyParts), method: "GET" },
  "`response`: 16 MB, in gzip": { ...gzipped([200], "/health", fill("x", 16e6)), method: "GET" },
  "`services`: 16 MB": post([200], "/services/size", {}, fill("x", 16e6)),
  "`services`: 16 MB in gzip, by `rewrite`": {
    ...gzipped([200], "/legacy", fill("x", 16e6)),
    method: "GET",
  },
  "`services`: 10,000 parts": post([415], "/services/size", MULTIPART, manyParts),
  "`services`: 1,700 headers": get([200], "/services/size", manyHeaders(1700)),
  "Filters: 1,700 headers": get([401], "/admin/", manyHeaders(1700)),
  "Filters: 1,700 forwarded addresses": get([200], "/health", {
    "x-forwarded-for": `${fill("10.0.0.1,", HEAD)}10.0.0.2`,
  }),
  "WebSocket: 16 KB of subprotocols": get([403], "/socket", {
    connection: "upgrade",
    upgrade: "websocket",
    "sec-websocket-version": "13",
    "sec-websocket-key": btoa("sixteen bytes ok"),
    "sec-websocket-protocol": many(3500, (at) => at.toString(36)).join(","),
  }),
};

export const AT_THE_BODY_LIMIT = {
  "`json()`: one string": post([200], "/json", JSON_TYPE, `"${fill("x", BODY_LIMIT - 2)}"`),
  "`json()`: small objects": post([200], "/json", JSON_TYPE, jsonArray('{"a":1}', BODY_LIMIT)),
  "`form`: one plain field": post([200], "/form", FORM, `a=${fill("x", BODY_LIMIT - 2)}`),
  "`form`: 10,000 escaped fields": post(
    [200],
    "/form",
    FORM,
    `a=${fill("%C3%A9", 1670)}&`.repeat(9999),
  ),
};

/** Each makes a request of a size, and is tried with that size and with a tenth of it. */
export const GROWING = {
  "`POST(name)` of each of 10,000 fields": [10_000, eachField],
  "`POST()` in `onUploadStart`, 1,000 files": [1000, files],
  "A config file of 5,000 filters and routes": [5000, (count) => get([200], `/config/${count}`)],
  "100 publishes at `maxTotalBytes`, 20,000 channels": [
    20_000,
    (count) => get([200], `/full/${count}`),
  ],
};
