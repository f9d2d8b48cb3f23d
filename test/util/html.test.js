import { expect } from "chai";
import fc from "fast-check";
import { html, Html } from "lacewing-ts";
import { thrownBy } from "../support/pump.js";

const render = (value) => String(html`${value}`);

describe("html", () => {
  it("escapes what is put in, and leaves the template alone", () => {
    const text = `<&>"'`;
    const escaped = "&lt;&amp;&gt;&quot;&#39;";
    const markup = html`<a title="${text}">&copy; ${text}</a>`;
    expect(markup).to.be.instanceOf(Html);
    expect(String(markup)).to.equal(`<a title="${escaped}">&copy; ${escaped}</a>`);
  });

  it("turns any text into markup that has no special character and reads back the same", () => {
    const characters = { "&lt;": "<", "&gt;": ">", "&amp;": "&", "&quot;": '"', "&#39;": "'" };
    const unit = fc.constantFrom(..."<>&\"'; aé😀", "&amp;", "$&");
    fc.assert(
      fc.property(fc.string({ unit }), (text) => {
        expect(render(text)).to.not.match(/[<>"']/);
        expect(render(text).replace(/&[^;]*;/g, (entity) => characters[entity])).to.equal(text);
      }),
    );
  });

  it("nests without escaping twice, and joins arrays", () => {
    expect(render([html`<b>${"&"}</b>`, ["<", 1]])).to.equal("<b>&amp;</b>&lt;1");
  });

  it("leaves nothing for undefined, null and false, but keeps 0", () => {
    expect([undefined, null, false, 0, true].map(render)).to.deep.equal(["", "", "", "0", "true"]);
  });

  it("escapes the text of other objects", () => {
    expect(render({ toString: () => "<b>" })).to.equal("&lt;b&gt;");
  });

  it("takes html.raw on trust, if it is a string", () => {
    expect(render(html.raw("<hr>"))).to.equal("<hr>");
    expect(thrownBy(() => html.raw(1)).code).to.equal("LW_INVALID_ARGUMENT");
  });

  it("refuses to be called as a function, which would escape nothing", () => {
    for (const value of ["<b>", ["<b>"], undefined]) {
      expect(thrownBy(() => html(value)).code).to.equal("LW_INVALID_ARGUMENT");
    }
  });
});
