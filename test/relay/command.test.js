import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { scratchFolder } from "../support/cleanup.js";
import { localCertificate } from "../support/https.js";
import { listening, ROOT, start } from "../support/processes.js";
import { listeningClient } from "../support/relay.js";

const lacewing = (...args) =>
  start(process.execPath, [join(ROOT, "lib/cli/main.js"), "relay", ...args]);

describe("lacewing relay", () => {
  it("serves all three transports, and logs who comes and goes", async () => {
    const { cert, key } = localCertificate();
    const file = join(scratchFolder(), "relay.pem");
    writeFileSync(file, cert + key);
    const program = lacewing("--port", "0", "--ws-port", "0", "--wss-port", "0", "--cert", file);
    const [native, plain, secure] = [
      await listening(program),
      await listening(program),
      await listening(program),
    ];
    for (const connect of [
      (client) => client.connect("127.0.0.1", native.port),
      (client) => client.connectWebSocket(plain.url),
      (client) => client.connectWebSocket(secure.url, { ca: cert }),
    ]) {
      const client = connect(listeningClient()).setName("a\nb").join("x");
      await client.heard.take(3);
      client.close();
      const lines = (await program.lines.take(5)).map((line) =>
        line.replace(/^\S+ client 0 |:\d+$/g, ""),
      );
      expect(lines).to.deep.equal([
        "connected from 127.0.0.1",
        'is named "a%E2%80%A8b"',
        'joined "x"',
        'left "x"',
        "disconnected",
      ]);
    }
  });

  it("says what --wss-port lacks", async () => {
    const { code, stderr } = await lacewing("--wss-port", "0").ended;
    expect([code, stderr.includes("--cert")]).to.deep.equal([2, true]);
  });
});
