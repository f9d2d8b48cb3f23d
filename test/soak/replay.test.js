import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { expect } from "chai";
import { scratchFolder } from "../support/cleanup.js";
import { localCertificate } from "../support/https.js";
import { startScript } from "../support/script.js";
import { LONG, MiB, report, SEED, seeded } from "../support/soak.js";
import { ledgerHooks, VISITS } from "./traffic.js";

const ROUNDS = LONG ? 100 : 4;

/** The application of `soak/mixed`, in a blocked loop. A connection to `quit` ends it. */
const programOf = (pumpOptions, { tempFolder, ...argument }) => `
  import { EventPump, Server, Timer, Udp, Webserver } from "lacewing-ts";
  const [pump, state] = [new EventPump(${JSON.stringify(pumpOptions)}), {}];
  const web = new Webserver(pump, ${JSON.stringify({ tempFolder })});
  (${ledgerHooks})(web, { pump, state }, ${JSON.stringify(argument)});
  const loopback = { localPort: 0, localAddress: "127.0.0.1" };
  web.loadCertificate(${JSON.stringify(localCertificate())}).hostSecure(loopback).host(loopback);
  const quit = new Server(pump).onConnect(() => pump.postEventLoopExit()).host(loopback).port;
  tell({ port: web.port, securePort: web.portSecure, ports: state.ports, quit });
  while (!pump.exitPosted) pump.tick({ waitMs: 2, budgetMs: 0.2 });
  pump.close({ deadlineMs: 100 });
  tell(state.ledger);`;

describe("a recording of the mixed traffic", () => {
  it(`replays with no divergence (seed ${SEED})`, async function () {
    this.timeout(ROUNDS * 5000 + 60_000);
    const [folder, tempFolder] = [scratchFolder(), scratchFolder()];
    const setting = { folder, tempFolder, download: join(folder, "large") };
    const path = join(scratchFolder(), "mixed.lwr");
    writeFileSync(setting.download, Buffer.alloc(16 * MiB));
    const recording = startScript(programOf({ record: path }, setting));
    const app = await recording.told.next();
    app.secureUrl = `https://127.0.0.1:${app.securePort}`;
    const below = seeded(SEED);
    for (let round = 0; round < ROUNDS; round++)
      await Promise.all(VISITS.map(([, visit]) => visit(app, seeded(below(2 ** 31)))));
    await once(connect(app.quit, "127.0.0.1").resume(), "close");
    const ledger = await recording.told.next();

    const replay = startScript(programOf({ replay: path }, setting));
    expect((await replay.told.take(2))[1]).to.deep.equal(ledger);
    expect([await replay.ended, replay.stderr]).to.deep.equal([0, ""]);
    expect(
      Math.min(ledger.counts.finishes, ledger.counts.disconnects, ledger.counts.sockets),
    ).to.be.above(0);
    report({ visits: ROUNDS * VISITS.length, ...ledger.counts });
  });
});
