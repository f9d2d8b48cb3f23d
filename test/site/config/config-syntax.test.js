import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import fc from "fast-check";
import { EventPump } from "lacewing-ts";
import { loadSite } from "lacewing-ts/site";
import { afterTest, scratchFolder } from "../../support/cleanup.js";

const SEEDED = { seed: 5, numRuns: 200 };

/** Gives a function that loads a file and tells the options that its module `probe` got. */
function reader() {
  const pump = new EventPump();
  afterTest(() => pump.close());
  const file = join(scratchFolder(), "a.conf");
  return (content) => {
    let seen;
    writeFileSync(file, content);
    const probe = { create: (options) => (seen = options), handle() {} };
    void loadSite(pump, { file, modules: { probe } }).webserver.close();
    pump.tick();
    return seen;
  };
}

const wrap = (body) => `listener localhost:0\nsite {\n  probe / {\n${body}\n  }\n}\n`;
const utf16 = (text) => Buffer.from(text, "utf16le");

describe("Config syntax", () => {
  it("reads any tree back, however it is laid out and saved", () => {
    const read = reader();
    const text = fc.string({ unit: fc.constantFrom(...'ab {}#$="\n\té😀') });
    const { tree } = fc.letrec((tie) => ({
      tree: fc.dictionary(
        fc.stringMatching(/^k[a-z]{1,2}$/),
        fc.oneof({ maxDepth: 3 }, text, tie("tree")),
        { maxKeys: 4, noNullPrototype: true },
      ),
    }));
    const write = (object, gap, end) =>
      Object.entries(object)
        .map(([key, value]) => {
          if (typeof value === "object") return `${key}${gap}{${write(value, gap, end)}}`;
          return `${gap}${key}${gap}=${gap}'''${value}'''`;
        })
        .join(end);
    const save = fc.constantFrom(
      (text) => text.trimEnd(),
      (text) => `\uFEFF${text}`,
      (text) => text.replaceAll("\n", "\r\n"),
      (text) => text.replaceAll("\n", "\r"),
      (text) => utf16(text),
      (text) => utf16(`\uFEFF${text}`),
      (text) => utf16(`\uFEFF${text}`).swap16(),
    );
    const gaps = fc.constantFrom("", " ", "\t", " \t ");
    const ends = fc.constantFrom("\n", "\n\n", " # a } comment\n");
    const holds = (object, gap, end, save) =>
      void expect(read(save(wrap(write(object, gap, end))))).to.eql(object);
    fc.assert(fc.property(tree, gaps, ends, save, holds), SEEDED);
  });

  it("either loads any text or names one of its lines", () => {
    const read = reader();
    const unit = fc.constantFrom(..."ab1 \n{}#=$:\0", "'''", '"""', "${", "__proto__");
    const holds = (body) => {
      try {
        read(wrap(body));
      } catch ({ code, message }) {
        expect(code, message).to.equal("LW_CONFIG");
        expect(Number(/a\.conf:(\d+): /.exec(message)[1])).within(1, wrap(body).split("\n").length);
      }
    };
    fc.assert(fc.property(fc.string({ unit, maxLength: 30 }), holds), { ...SEEDED, numRuns: 500 });
  });

  it("stops constants that double without end", () => {
    const lines = Array.from({ length: 40 }, (_, n) => `C${n + 1} = \${C${n}}\${C${n}}`);
    expect(() => reader()(`constants {\nC0 = x\n${lines.join("\n")}\n}`)).to.throw("1 MiB");
  });
});
