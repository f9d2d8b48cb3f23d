import { expect } from "chai";
import { md5, md5Hex, random, sha1, sha1Hex } from "lacewing-ts";
import { thrownBy } from "../support/pump.js";

const HASHES = [
  {
    digest: md5,
    hex: md5Hex,
    source: "RFC 1321",
    vectors: [
      ["", "d41d8cd98f00b204e9800998ecf8427e"],
      ["a", "0cc175b9c0f1b6a831c399e269772661"],
      ["abc", "900150983cd24fb0d6963f7d28e17f72"],
      ["message digest", "f96b697d7cb7938d525a2f31aaf161d0"],
      ["abcdefghijklmnopqrstuvwxyz", "c3fcd3d76192e4007dfb496cca67e13b"],
      [
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789",
        "d174ab98d277d9f5a5611c2c9f419d9f",
      ],
      ["1234567890".repeat(8), "57edf4a22be3c955ac49da2e2107b67a"],
    ],
  },
  {
    digest: sha1,
    hex: sha1Hex,
    source: "RFC 3174 and FIPS 180",
    vectors: [
      ["abc", "a9993e364706816aba3e25717850c26c9cd0d89d"],
      [
        "abcdbcdecdefdefgefghfghighijhijkijkljklmklmnlmnomnopnopq",
        "84983e441c3bd26ebaae4aa1f95129e5e54670f1",
      ],
      ["a".repeat(1_000_000), "34aa973cd4c4daa4f61eeb2bdbad27316534016f"],
      ["01234567".repeat(80), "dea356a2cddd90c7a7ecedc5ebb563934f460452"],
    ],
  },
];

for (const { digest, hex, source, vectors } of HASHES) {
  describe(digest.name, () => {
    it(`matches the vectors of ${source}`, () => {
      for (const [text, expected] of vectors) {
        expect(hex(text)).to.equal(expected);
        expect(digest(text)).to.deep.equal(Buffer.from(expected, "hex"));
      }
    });

    it("hashes text as UTF-8", () => {
      const bytes = Buffer.from("c3a9" + "e69db1" + "f09f9880", "hex");
      expect(hex("é東😀")).to.equal(hex(bytes));
    });

    it("takes bytes in any form, and only those of the view", () => {
      const { buffer } = new TextEncoder().encode("..abcd..");
      const views = [
        Buffer.from(buffer, 2, 4),
        new Uint16Array(buffer, 2, 2),
        new DataView(buffer, 2, 4),
        buffer.slice(2, 6),
      ];
      for (const view of views) expect(hex(view)).to.equal(hex("abcd"));
    });

    it("refuses what is neither text nor bytes", () => {
      for (const value of [undefined, null, 1, [1], {}]) {
        expect(thrownBy(() => digest(value)).code).to.equal("LW_INVALID_ARGUMENT");
      }
    });
  });
}

describe("random", () => {
  it("gives a Buffer of the size asked for", () => {
    for (const size of [0, 1, 100_000]) {
      expect(random(size)).to.be.instanceOf(Buffer).and.have.lengthOf(size);
    }
  });

  it("does not repeat itself, and uses every byte value", () => {
    expect(random(16)).to.not.deep.equal(random(16));
    expect(new Set(random(65_536)).size).to.equal(256);
  });

  it("refuses a size that is no count", () => {
    for (const size of [-1, 1.5, NaN, "8", undefined, 2 ** 31]) {
      expect(thrownBy(() => random(size)).code).to.equal("LW_INVALID_ARGUMENT");
    }
  });
});
