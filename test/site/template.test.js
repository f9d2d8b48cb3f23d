import { expect } from "chai";
import { html, Html } from "lacewing-ts";
import { Template } from "lacewing-ts/site";
import { thrownBy } from "../support/pump.js";

describe("Template", () => {
  it("escapes all but html values, and gives one", () => {
    const page = new Template("{{a}} {{b}} {{c}} {{d}}{{missing}}").render({
      a: `<"é'>`,
      b: html`<br />`,
      c: 0,
      d: ["<", html`<hr />`],
    });
    expect(page).to.be.instanceOf(Html);
    expect(String(page)).to.equal("&lt;&quot;é&#39;&gt; <br /> 0 &lt;<hr />");
  });

  it("keeps a value text wherever it stands, also in a section or a partial", () => {
    const page = new Template(
      `<a title={{a}} href="{{#link}}{{> to}}{{/link}}" onclick="f('{{a}}')">`,
      {
        partials: { to: "{{.}}" },
      },
    );
    expect(String(page.render({ a: "' b", link: "/x" }))).to.equal(
      String.raw`<a title=&#39;&#32;b href="/x" onclick="f('\u0027 b')">`,
    );
    const view = { link: ["java", "script:f()"] };
    expect(thrownBy(() => page.render(view)).code).to.equal("LW_UNSAFE_VALUE");
  });

  it("leaves triple braces and lambdas unescaped, and escapes what a lambda renders", () => {
    const page = new Template(`{{{b}}}{{no}}<script>f("{{#twice}}{{b}}{{/twice}}")</script>`);
    const twice = () => (text, render) => render(text).repeat(2);
    expect(String(page.render({ b: "<b>", no: false, twice }))).to.equal(
      String.raw`<b>false<script>f("\u003cb\u003e\u003cb\u003e")</script>`,
    );
  });

  it("renders partials, which escape too and may recur in a section", () => {
    const tree = new Template("{{> node}}", {
      partials: { node: "({{name}}{{#kids}}{{> node}}{{/kids}})" },
    });
    expect(String(tree.render({ name: "a", kids: [{ name: "<", kids: [] }] }))).to.equal(
      "(a(&lt;))",
    );
  });

  for (const [source, options, message] of [
    ["\n{{#a}}", {}, "template:2: Unclosed section"],
    ["{{a", { name: "card" }, "card:1: Unclosed tag"],
    ["{{a} {{b}}", {}, "is not a name"],
    ["{{#a}}{{> toString}}{{/a}}", {}, "no partial"],
    ["", { partials: { p: "{{/a}}" } }, "partial p:1"],
    ["", { partials: { p: "{{> q}}", q: "{{> p}}" } }, "includes itself"],
    ["{{a.typo}}", { variables: ["a"] }, '"typo" is unknown'],
  ]) {
    it(`reports as it compiles: ${message}`, () => {
      const error = thrownBy(() => new Template(source, options));
      expect(error.code).to.equal("LW_BAD_TEMPLATE");
      expect(error.message).to.include(message);
    });
  }

  it("refuses an unknown option", () => {
    expect(() => new Template("", { partial: {} })).to.throw("no option");
  });
});
