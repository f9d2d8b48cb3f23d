import { expect } from "chai";
import { listening, start } from "./processes.js";

const IMPORTS = {
  import: 'import { EventPump, Webserver } from "lacewing-ts";',
  require: 'const { EventPump, Webserver } = require("lacewing-ts");',
};

/** The source of an application that answers one request from a blocked loop, and closes. */
export function consumerSource(style, pumpOptions = "") {
  return `${IMPORTS[style]}
    const pump = new EventPump(${pumpOptions});
    const web = new Webserver(pump).host({ localPort: 0, localAddress: "127.0.0.1" });
    web.onGet((request) => {
      request.guessMimeType(request.url).write("served " + request.url);
      pump.postEventLoopExit();
    });
    console.log("Listening on http://127.0.0.1:" + web.port + "/");
    while (!pump.exitPosted) pump.tick({ waitMs: 1000 });
    pump.close();`;
}

/** Runs `node ...args`, which must be such an application, and sees it through to its exit. */
export async function expectToServeAndExit(cwd, ...args) {
  const app = await listening(start(process.execPath, args, { cwd }));
  const reply = await fetch(`${app.url}a.css`);
  expect(await reply.text()).to.equal("served a.css");
  expect(reply.headers.get("content-type")).to.equal("text/css; charset=utf-8");
  expect(await app.ended).to.include({ code: 0, stderr: "" });
}
