import { expect } from "chai";
import { parse } from "cookie";
import { startWeb } from "../support/app.js";
import { file, form, part, postForm } from "../support/multipart.js";
import { exchange, head } from "../support/sockets.js";

const many = (count, make) => Array.from({ length: count }, (_, at) => make(at));
const sendLatin1 = (app, ...args) => exchange(app.port, Buffer.from(head(...args), "latin1"));
const formIn = (charset, body) => ({
  method: "POST",
  body,
  headers: { "Content-Type": `application/x-www-form-urlencoded; charset=${charset}` },
});

/** Every text of up to `length` of these pieces. */
function combinations(pieces, length) {
  if (length === 0) return [""];
  const shorter = combinations(pieces, length - 1);
  return ["", ...pieces.flatMap((piece) => shorter.map((rest) => piece + rest))];
}

describe("looking fields up", () => {
  it("finds each of 10,000 fields of a form, and each of a head's fields, cookies and headers", async () => {
    const app = await startWeb((web) =>
      web.onPost((request) => {
        const read = (count, by) => Array.from({ length: count + 1 }, (_, at) => by(`n${at}`));
        request.writeJson([
          read(10_000, (name) => request.POST(name)),
          read(400, (name) => request.GET(name)),
          read(400, (name) => request.cookie(name)),
          read(400, (name) => request.header(name.toUpperCase())),
        ]);
      }),
    );
    const pairs = (count) => many(count, (at) => `n${at}=${at}`);
    const headers = Object.fromEntries(many(400, (at) => [`n${at}`, at]));
    const text = await app.text(`/?${pairs(400).join("&")}`, {
      method: "POST",
      body: new URLSearchParams(pairs(10_000).join("&")),
      headers: { ...headers, Cookie: pairs(400).join("; ") },
    });
    const values = (count) => [...many(count, String), null];
    expect(JSON.parse(text)).to.deep.equal([10_000, 400, 400, 400].map(values));
  });

  it("gives what URLSearchParams does, at the first look-up and after many", async () => {
    const app = await startWeb((web) =>
      web.onPost((request) => {
        const { form } = request;
        const name = request.GET("name");
        const look = () => [form.get(name), form.getAll(name), form.has(name), form.has(name, "7")];
        const first = look();
        for (let count = 0; count < 50; count++) form.get("other");
        request.writeJson([first, look()]);
      }),
    );
    const names = combinations(["a", "%61", "+", "%", "%3D", "%C3%A9", "="], 2);
    const body = names.map((name, at) => `${name}=${at}`).join("&");
    const oracle = new URLSearchParams(body);
    for (const name of new Set([...oracle.keys(), "a=", "%61", "+", "missing"])) {
      const all = oracle.getAll(name);
      const wanted = [oracle.get(name), all, oracle.has(name), all.includes("7")];
      const text = await app.text(`/?name=${encodeURIComponent(name)}`, formIn("utf-8", body));
      expect(JSON.parse(text), name).to.deep.equal([wanted, wanted]);
    }
  });

  it("reads thousands of malformed cookies as the package cookie reads each", async () => {
    const pieces = ["a", " ", "=", "%", "%41", "%C3", "%A9", "\xc3\xa0", "\xff", "+"];
    const pairs = combinations(pieces, 3).flatMap((text) => [`${text}=%41`, `n=${text}`]);
    // The edges of UTF-8's ranges.
    for (const lead of [
      "7f",
      "80",
      "c1",
      "c2",
      "df",
      "e0",
      "e1",
      "ed",
      "ef",
      "f0",
      "f3",
      "f4",
      "f5",
    ]) {
      for (const second of ["7f", "80", "8F", "90", "9f", "A0", "bf", "c0"]) {
        pairs.push(...["", "%80", "%80%bf"].map((rest) => `u=%${lead}%${second}${rest}`));
      }
    }
    const app = await startWeb((web) => web.onGet((r) => r.writeJson([...r.cookies])), {
      options: { maxHeadBytes: 65_536 },
    });
    const wanted = pairs.flatMap((pair) => {
      const text = Buffer.from(pair, "latin1").toString();
      return Object.entries(parse(text.includes("\ufffd") ? pair : text));
    });
    const { text } = await sendLatin1(app, "GET", "/", { Cookie: pairs.join(";") });
    expect(JSON.parse(text)).to.deep.equal(wanted);
  });

  it("decodes no field but the one that is read", async () => {
    const app = await startWeb((web, { load }) => {
      const { prototype } = load("node:util").TextDecoder;
      const { decode } = prototype;
      let calls = 0;
      prototype.decode = function (...args) {
        calls++;
        return decode.apply(this, args);
      };
      web.onPost((request) => {
        calls = 0;
        request.writeJson([request.POST("user"), calls]);
      });
    });
    const body = `${"%82%A0=%82%A0&%81=%81&".repeat(4000)}user=%82%A0`;
    const [user, calls] = JSON.parse(await app.text("/", formIn("shift_jis", body)));
    expect(user).to.equal("あ");
    expect(calls).to.be.within(1, 2);
  });

  it("bounds the forms whose charset makes a look-up slow", async () => {
    const app = await startWeb((web) => web.onPost((r) => r.writeJson(r.POST("あ") ?? null)));
    const post = (charset, body) => app.fetch("/", formIn(charset, body));
    const inJis = (count) => `${"a=1&".repeat(count - 1)}%1B$B$%22%1B(B=yes`;
    expect(await (await post("iso-2022-jp", inJis(256))).json()).to.equal("yes");
    expect((await post("iso-2022-jp", inJis(257))).status).to.equal(413);
    expect(await app.next("error")).to.include({ code: "LW_TOO_MANY_FIELDS" });

    const afterBad = (count, name) => `${"%81=1&".repeat(count)}${name}=yes`;
    expect(await (await post("shift_jis", afterBad(32, "%82%A0"))).json()).to.equal("yes");
    expect((await post("shift_jis", afterBad(33, "%82%A0"))).status).to.equal(400);
    expect(await app.next("error")).to.include({ code: "LW_BAD_CHARSET" });
    expect(await (await post("utf-8", afterBad(9000, "%E3%81%82"))).json()).to.equal("yes");
  });

  it("shows each upload the fields before it, and leaves an earlier form as it was", async () => {
    const app = await startWeb((web) => {
      web.onUploadStart((request, upload) => {
        const tag = (request.tag ??= { first: request.form, seen: [] });
        tag.seen.push(request.POST(`title${upload.filename}`));
      });
      web.onPost((request) => {
        const { first, seen } = request.tag;
        request.writeJson({ seen, first: [...first], later: first.has("title1") });
      });
    });
    const parts = many(300, (at) => [part(`name="title${at}"`, `é${at}`), file(at, "x")]).flat();
    expect(JSON.parse(await app.text("/", postForm(form(...parts))))).to.deep.equal({
      seen: many(300, (at) => `é${at}`),
      first: [["title0", "é0"]],
      later: false,
    });
  });

  it("applies a late _charset_ to a field that an upload hook could not read", async () => {
    const app = await startWeb((web) => {
      web.onUploadStart((request) => void (request.tag = request.form.has("name", "é")));
      web.onPost((request) => request.writeJson([request.tag, request.POST("name")]));
    });
    const body = form(
      part('name="name"', [0xe9]),
      file("a", "x"),
      part('name="_charset_"', "latin1"),
    );
    expect(JSON.parse(await app.text("/", postForm(body)))).to.deep.equal([false, "é"]);
  });
});
