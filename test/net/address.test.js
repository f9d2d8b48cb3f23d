import { expect } from "chai";
import { Address, Filter } from "lacewing-ts";
import { thrownBy } from "../support/pump.js";

describe("Address", () => {
  for (const [args, text, ipv6] of [
    [["127.0.0.1", 80], "127.0.0.1:80", false],
    [["Example.COM:8080"], "example.com:8080", false],
    [["0:0:0:0:0:0:0:1", 80], "[::1]:80", true],
    [["[2001:DB8::1]:443"], "[2001:db8::1]:443", true],
    [["::ffff:7f00:1", 1], "127.0.0.1:1", false],
    [["fe80::1%eth0", 1], "[fe80::1%eth0]:1", true],
  ]) {
    it(`reads ${JSON.stringify(args)} as ${text}`, () => {
      const address = new Address(...args);
      expect([String(address), address.ipv6]).to.deep.equal([text, ipv6]);
      expect(address.equals(new Address(text))).to.equal(true);
      expect(address.equals(new Address(address.host, 9))).to.equal(false);
    });
  }

  it("gives the network that one subscriber holds", () => {
    for (const [host, network] of [
      ["192.0.2.7", "192.0.2.7"],
      ["::ffff:192.0.2.7", "192.0.2.7"],
      ["2001:db8:0:1:a:b:c:d", "2001:db8:0:1::/64"],
      ["2001:DB8:0:1::5", "2001:db8:0:1::/64"],
      ["2001::1:a:b:c:d", "2001:0:0:1::/64"],
      ["::1", "0:0:0:0::/64"],
      ["fe80::1%eth0", "fe80:0:0:0::/64"],
    ]) {
      expect(new Address(host).network).to.equal(network);
    }
  });

  it("refuses what is no host or no port", () => {
    for (const args of [[""], ["a b"], ["http://a"], ["[a]:1"], ["a", 65536], ["a", "80"], [1]]) {
      expect(thrownBy(() => new Address(...args)).code).to.equal("LW_INVALID_ARGUMENT");
    }
  });
});

describe("Filter", () => {
  it("refuses what cannot work, and names the option", () => {
    for (const options of [
      { localPort: -1 },
      { port: 80 },
      { remoteAddress: "example.com" },
      { remoteAddress: ["10.0.0.0/33"] },
      { localAddress: "::1", ipv6: false },
      { localAddress: "127.0.0.1:80" },
      { reuse: "yes" },
    ]) {
      const error = thrownBy(() => new Filter(options));
      expect(error.code).to.equal("LW_INVALID_ARGUMENT");
      expect(error.message).to.include(Object.keys(options)[0].replace("localPort", "port"));
    }
  });
});
