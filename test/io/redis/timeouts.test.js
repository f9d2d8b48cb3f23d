import { expect } from "chai";
import { listen } from "../../support/tcp.js";
import { startHub } from "./helpers.js";

describe("a Redis that accepts a connection and says nothing", () => {
  for (const [stage, scheme] of Object.entries({ "TLS handshake": "rediss", greeting: "redis" })) {
    it(`is left in its ${stage} after timeoutMs, and tried again`, async () => {
      const { port, peers } = await listen();
      const app = await startHub({ url: `${scheme}://127.0.0.1:${port}`, timeoutMs: 200 });
      expect((await app.next("error")).code).to.equal("LW_REDIS_UNAVAILABLE");
      // Each attempt has one connection for commands, and one for notices.
      for (const peer of await peers.take(4)) await peer.readToEnd();
    });
  }
});
