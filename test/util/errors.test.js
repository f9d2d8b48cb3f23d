import { expect } from "chai";
import { HttpError, LacewingError, random } from "lacewing-ts";
import { thrownBy } from "../support/pump.js";

describe("LacewingError", () => {
  it("is an Error with a name, a code and a cause", () => {
    const cause = new Error("below");
    const error = new LacewingError("MINE", "above", { cause });
    expect(error).to.be.instanceOf(Error);
    expect(error).to.include({ name: "LacewingError", code: "MINE", message: "above", cause });
  });

  it("says of a wrong argument what was wanted and what was given", () => {
    const error = thrownBy(() => random("8"));
    expect(error).to.be.instanceOf(LacewingError);
    expect(error.message).to.match(/size must be a whole number .*; got "8"/);
  });

  it("shows a wrong value briefly, on one line", () => {
    const { message } = thrownBy(() => random("line\n".repeat(10_000)));
    expect(message).to.have.lengthOf.below(300).and.not.include("\n");
  });
});

describe("HttpError", () => {
  it("is a LacewingError with a status", () => {
    const error = new HttpError(404, "No such room");
    expect(error).to.be.instanceOf(LacewingError);
    expect(error).to.include({ name: "HttpError", status: 404, code: "LW_HTTP_ERROR" });
  });

  it("takes a code and a cause of the application's own", () => {
    const options = { code: "FULL", cause: new Error("below") };
    expect(new HttpError(599, "Full", options)).to.include(options);
  });

  it("refuses a status that is no error", () => {
    for (const status of [200, 399, 600, 404.5, "404", undefined]) {
      expect(thrownBy(() => new HttpError(status, "")).code).to.equal("LW_INVALID_ARGUMENT");
    }
  });
});
