import { expect } from "chai";
import { isSameRelayName } from "lacewing-ts/relay";
import { listeningClient, runningPump, startRelay } from "../support/relay.js";

describe("a relay's case folding", () => {
  it("keeps the dotless ı apart from every i", () => {
    for (const other of ["Kir", "KIR", "Kİr", "Klr"]) {
      expect(isSameRelayName("Kır", other), other).to.equal(false);
    }
    expect(isSameRelayName("Kır", "kıR")).to.equal(true);
    expect(isSameRelayName("Kır", "K\u{1d6a4}r")).to.equal(true);
  });

  it("joins the letters whose cases are irregular", () => {
    for (const [one, other] of [
      ["İz", "iz"],
      ["STRAẞE", "strasse"],
      ["ΟΔΟΣı", "οδοςı"],
      ["ᾳ", "ΑΙ"],
      ["ᏣᎳᎩ", "ꮳꮃꭹ"],
    ]) {
      expect(isSameRelayName(one, other), one).to.equal(true);
    }
  });

  it("lets Kır and Kir be named at once", async () => {
    const [app, pump] = [await startRelay(), runningPump()];
    for (const name of ["Kır", "Kir"]) {
      const client = listeningClient(pump).connect("127.0.0.1", app.port).setName(name);
      expect(await client.heard.take(2)).to.deep.equal(["connect Welcome", `name ${name}`]);
    }
  });
});
