import { expect } from "chai";
import fc from "fast-check";
import { html } from "lacewing-ts";
import { launchBrowser } from "../support/browser.js";
import { thrownBy } from "../support/pump.js";

/** As a template with a value at each `§`. Prettier would rewrite the markup of a real one. */
function fill(source, ...values) {
  const parts = source.split("§");
  return html(Object.assign(parts, { raw: parts }), ...values);
}

const HARMLESS = [
  ['<a href="§">', "https://a.example/?b=1&c=javascript:"],
  ['<a href="§">', "mailto:ann@a.example"],
  ['<a href="§">', "steam://run/1"],
  ['<a href="§§">', "java", "/"],
  ['<a href="/§?a=1&§">', "javascript:x", "b=2"],
  ['<a href="javascript:show(§)">', 5],
  ['<a download href="data:text/csv,§">', "a,b"],
  ['<a href="§">', "data:image/png;base64,AA=="],
  ['<img src="§">', "data:image/svg+xml;base64,AA=="],
  ['<a download href="data:application/x-pem-file;base64,§">', "AA=="],
  ['<a download href="§">', "data:application/vnd.openxmlformats-officedocument.sheet;base64,AA=="],
  ['<link rel=icon href="data:image/svg+xml,<svg><text>§</text></svg>">', "🎮"],
  ['<link rel=manifest href="§">', "data:application/manifest+json,{}"],
  ['<a href="§"></a><a href="§">', "javascript:void(0)", "javascript:;"],
  ['<x-user online="§" only="§" on-label="§">', "yes", "a b", "On"],
  ["<script>f(§, §, §, §, §, a / §)</script>", Infinity, NaN, "0xff00ff", ".5", "10n", 1e-7],
  ['<script src="§/app.js"></script>', "https://cdn.example"],
  ["<td colspan=§ class=a-§>", 2, "b"],
  ["<input § § data-§=1>", "checked required", "", "id"],
  ["<input§>", " checked"],
  ["<h§>a</h§><§>", 2, 2, "em"],
  ['<p on§="f()">', "click"],
  ["1 <§ &#§;", "2 apples", 169],
  ["<title>§ <§></title>", "Ann", "ann@a.example"],
  ['<textarea><a href="§"></textarea>', "javascript:x"],
  ["<!-- § -->", "a -- b"],
  ["<script>f(§, §, [§], §, a / §)</script>", -1.5, true, "1,2", "[[1],null]", 2],
  ['<script>f("§", `§`, /^§$/) // §\n</script>', "it (is) 100% é/😀", "$5", "abc", "note"],
  ['<script type="text/template"><b>§</b></script>', "a & b"],
  [`<p onclick="f('§', §)">`, 'a & "b" <c>', 1],
  ['<p style="color: §; width: §%; §">', "rgb(1 2 3 / 50%)", 5, "top: 0; left: calc(1px + 2em)"],
  ['<p style="font-family: §">', "'Open Sans', serif"],
  ["<style>.§ { color: §; background: url(§) }</style>", "a-b", "#fff", "/a.png?b=1"],
];

const UNSAFE = [
  ...["javascript:f()", " \x01JaVa\tScRiPt\n:f()", "vbscript:f", "data:text/html,a"].flatMap(
    (url) => [
      ['<a href="§">', url],
      ["<form ACTION = §>", url],
      ["<svg><a xlink:href='§'>", url],
    ],
  ),
  ['<a href="§§">', "java", "script:f()"],
  ['<a href="§">', ["java", "script:f()"]],
  ['<a href="§://§">', "javascript", "%0af()"],
  ['<a href="§&colon;f()">', "javascript"],
  ['<a href="&#106ava§">', "script:f()"],
  ['<a href="javascript:§">', "f()"],
  ['<a §="§">', "href", "javascript:f()"],
  ["<a §>", fill('href="§"', "javascript:f()")],
  ['§§">', html.raw('<a href="'), "javascript:f()"],
  ['<iframe src="§">', "data:image/svg+xml,a"],
  ['<iframe src="data:text/html,§">', "a"],
  ['<script src="§">', "data:,f()"],
  ...["application/xhtml+xml", "text/xml", "text/xsl", "unknown/unknown", "*/*"].map((type) => [
    '<iframe src="§">',
    `data:${type},a`,
  ]),
  ['<link rel=stylesheet href="§">', "data:text/css,a"],
  ['<link rel=modulepreload href="§">', "data:text/javascript,a"],
  ['<a href="§">', "javascript:void(0);f()"],
  ['<a href="§,§">', "javascript:void(0)", "<b>"],
  ['<a href="§§">', "javascript:", "f()"],
  ['<body ononline="§">', "f()"],
  ["<script>a.§()</script>", "NaN"],
  ["<script>is§()</script>", "NaN"],
  ['<script>f("\\§")</script>', 1],
  ['<svg><title><a href="§">', "javascript:f()"],
  ['<svg><animate attributeName="href" values="§">', "/a;javascript:f()"],
  ['<iframe srcdoc="<a href=§>">', "javascript:f()"],
  ["<§>", "script"],
  ["<§§ >", "scr", "ipt"],
  ["<§>", "img src=x onerror=f()"],
  ["<p §>", "onclick=f()"],
  ['<p §="f()">', "onclick"],
  ['<p onclick="§">', "f()"],
  ["<script>§</script>", "f()"],
  ["<script>a.§()</script>", "f"],
  ['<script>f("\\§")</script>', '"'],
  ['<script>f("<§")</script>', "/script "],
  ['<script>{} /"/; f("§")</script>', "a"],
  ["<script><!-- <script> </script>§", "a"],
  ["<title><§</title>", "/title "],
  ['<p style="color: §">', "red; position: fixed"],
  ['<p style="background: §§">', "ur", "l(/a)"],
  ["<style>p { color: § }</style>", "red } * { display: none"],
  ["<style>§</style>", "@import 'a'"],
];

/** Each place shows its value in a way that `readBack` finds. */
const PLACES = [
  "<p>§</p>",
  "<textarea>§</textarea>",
  "<title>§</title>",
  '<p title="§" lang=en></p>',
  "<p title='§' lang=en></p>",
  "<p title=§ lang=en></p>",
  '<script>got("§")</script>',
  "<script>got('§')</script>",
  "<script>got(`§`)</script>",
  "<script>got(`${{ a: '§' }.a}`)</script>",
  "<script>got(String(§ ))</script>",
  "<script>/* ' § */ // \" §\nif (1) /['/]/.test(4 / 2); got('§')</script>",
  "<script>/^§$/.test(expected) && got(expected)</script>",
  "<svg><script>got('§')</script></svg>",
  "<!-- §> <p>hidden</p> --><p>§</p>",
  `<p onclick="got('§')"></p>`,
  '<p onclick="got(&quot;§&quot;)"></p>',
  `<p onclick="got('&§'.slice(1))"></p>`,
  "<p onclick=got('§')></p>",
  `<iframe srcdoc="<script>parent.got('§')</script>"></iframe>`,
  '<iframe srcdoc="<p>§</p>" onload="got(this.contentDocument.body.textContent)"></iframe>',
  '<style>/* § */ p::after { content: "§" }</style><p class=styled></p>',
  `<p class=styled style="--text: '§'"></p><style>p::after { content: var(--text) }</style>`,
];

const PIECES = [
  ..."\"'`\\<>&;/*-!${}()= %é😀\u2028",
  ...["</script>", "</style>", "</title>", "</textarea>", "<!--", "-->", "<script>", "*/", "${"],
  ...["#39;", "&quot;", "got(1)", "a\nb", " onclick=got(1) ", "<img src=x onerror=got(1)>", "%27"],
];

/** Runs in the page. Loads each markup in a frame, and gives what it shows and what it is made of. */
async function readBack(cases) {
  const { document } = globalThis;
  const results = [];
  const frame = document.body.appendChild(document.createElement("iframe"));
  for (const [markup, expected] of cases) {
    const { contentWindow: window, contentDocument: page } = frame;
    const shown = [];
    page.open();
    Object.assign(window, { expected, got: (text) => shown.push(text) });
    page.write(`<!doctype html>${markup}`);
    page.close();
    const inner = page.querySelector("iframe");
    if (inner) await new Promise((resolve) => inner.addEventListener("load", resolve));
    page.querySelector("[onclick]")?.click();
    const element = page.querySelector("p, textarea, title");
    if (element?.className === "styled") {
      const { content } = window.getComputedStyle(element, "::after");
      const unescape = (_all, code, plain) => plain ?? String.fromCharCode(parseInt(code, 16));
      shown.push(content.slice(1, -1).replace(/\\(?:([\da-f]+) |(.))/g, unescape));
    } else if (element && !element.onclick) {
      shown.push(element.getAttribute("title") ?? element.textContent);
    }
    const shape = [...page.querySelectorAll("*")].map((each) => [
      each.tagName,
      ...each.getAttributeNames(),
    ]);
    results.push({ shown, shape: shape.join(" ") });
  }
  return results;
}

describe("html, by a value's place", () => {
  for (const [source, ...values] of HARMLESS) {
    it(`only escapes what is harmless in ${JSON.stringify(source)}`, () => {
      const left = [...values];
      const escaped = source.replace(/§/g, () => String(fill("§", left.shift())));
      expect(String(fill(source, ...values))).to.equal(escaped);
    });
  }

  for (const [source, ...values] of UNSAFE) {
    it(`refuses ${JSON.stringify(values.join())} in ${source}`, () => {
      const error = thrownBy(() => fill(source, ...values));
      expect(error.code).to.equal("LW_UNSAFE_VALUE");
    });
  }

  it("judges the values of each call, though it scans a template once", () => {
    const link = (url) => html`<a href="${url}:a">b</a>`;
    expect(String(link("tel"))).to.equal('<a href="tel:a">b</a>');
    expect(() => link("javascript")).to.throw("javascript: URL");
    expect(String(link("tel"))).to.equal('<a href="tel:a">b</a>');
  });

  it("writes a nested template's values for the place where it ends up, however deep", () => {
    let list = fill("'§'", "'");
    for (let depth = 0; depth < 20_000; depth++) list = html`${list}`;
    expect(String(list)).to.equal("'&#39;'");
    expect(String(fill("<script>f(§)</script>", list))).to.equal("<script>f('\\u0027')</script>");
  });

  it("follows a long raw text anew for each place that it is put in", () => {
    const raw = () => html.raw(`${"a ".repeat(5000)}f("`);
    for (let turn = 0; turn < 2; turn++) {
      expect(String(fill("§§", raw(), '"'))).to.match(/f\("&quot;$/);
      expect(String(fill("<script>§§", raw(), '"'))).to.match(/f\("\\u0022$/);
    }
  });

  it("keeps JSON as JSON in a script of that type", () => {
    const markup = fill('<script type="application/json">§</script>', '{"a":"</script>"}');
    expect(JSON.parse(/>([^<]*)<\/script>$/.exec(markup)[1])).to.eql({ a: "</script>" });
  });

  it("gives Chromium each value back as text, in a page of the same shape", async function () {
    const page = await (await launchBrowser(this)).newPage();
    const mixed = fc.string({ unit: fc.constantFrom(...PIECES), minLength: 2, maxLength: 6 });
    const texts = [
      "plain",
      PIECES.join(""),
      ...PIECES,
      ...fc.sample(mixed, { seed: 1, numRuns: 25 }),
    ];
    for (const place of PLACES) {
      // A frame takes long to load.
      const some = place.startsWith("<iframe") ? texts.slice(0, 6) : texts;
      const values = [...some, ""];
      const cases = values.map((text) => [String(fill(place, text, text, text)), text]);
      const results = await page.evaluate(readBack, cases);
      results.forEach((result, at) => {
        expect(result, cases[at][0]).to.eql({ shown: [values[at]], shape: results[0].shape });
      });
    }
  });

  it("gives Chromium a value as text in a javascript: link of the template's own", async function () {
    const page = await (await launchBrowser(this)).newPage();
    const text = `%27'); got("%22\\\n`;
    await page.setContent(String(fill(`<a href="javascript:got('§')">go</a>`, text)));
    const shown = await page.evaluate(
      () =>
        new Promise((got) => {
          Object.assign(globalThis, { got }).document.querySelector("a").click();
        }),
    );
    expect(shown).to.equal(text);
  });
});
