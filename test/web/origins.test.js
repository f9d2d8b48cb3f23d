import { expect } from "chai";
import { Webserver } from "lacewing-ts";
import { Site } from "lacewing-ts/site";
import { createPump, thrownBy } from "../support/pump.js";
import { startSite } from "../support/site.js";
import { exchange, head } from "../support/sockets.js";
import { handshake } from "../support/websocket.js";

const PACKAGED = [
  "file://",
  "null",
  "capacitor://localhost",
  "app://.",
  "chrome-extension://abcdef",
];

const NATIVE = [
  { Origin: "http://test/" },
  { Origin: "https://test:443" },
  { Origin: "http://Test:8080", Host: "Test:8080" },
  { Origin: "ws://test", Host: "test:80" },
  { Origin: "wss://test", Host: "test:443" },
  { Origin: "http://[::1]:8080", Host: "[::1]:8080" },
  { Origin: "file://", "User-Agent": "arduino-WebSocket-Client" },
  {},
];

const FOREIGN = [
  { Origin: "http://test", Host: "test:8080" },
  { Origin: "ws://other" },
  { Origin: "http://test.other" },
  { Origin: "http://test@other" },
  { Origin: "http://test/, http://other" },
  { Origin: "app://test" },
  { Origin: "" },
  { Origin: "http://other", "User-Agent": "arduino-WebSocket-Client" },
  { Origin: "http://test", "Sec-Fetch-Site": "cross-site" },
  { Origin: "chrome-extension://other", "Sec-Fetch-Site": "none" },
];

/** Gives a function that tells whether a WebSocket and a form with these headers get through. */
async function startGuarded(origins) {
  const app = await startSite(
    (site, _app, allow) => {
      site.webSocket("/ws", (request) => request.acceptWebSocket());
      site.filter("/form", "same_origin", { allow }).post("/form", () => {});
    },
    { options: { webSocket: { origins } }, argument: origins },
  );
  return async (headers) => [
    (await exchange(app.port, handshake("/ws", headers))).status,
    (await exchange(app.port, head("POST", "/form", { "Content-Length": 0, ...headers }))).status,
  ];
}

describe("The origin check, of WebSockets and of forms alike", () => {
  it("passes what native clients send, and refuses other origins", async () => {
    const ask = await startGuarded([]);
    for (const headers of NATIVE) expect(await ask(headers), headers.Origin).to.eql([101, 200]);
    for (const headers of [...FOREIGN, ...PACKAGED.map((Origin) => ({ Origin }))]) {
      expect(await ask(headers), headers.Origin).to.eql([403, 403]);
    }
  });

  it("passes the origins of packaged pages once they are listed, and no others", async () => {
    const ask = await startGuarded(PACKAGED);
    for (const Origin of PACKAGED) expect(await ask({ Origin }), Origin).to.eql([101, 200]);
    for (const headers of FOREIGN) expect(await ask(headers), headers.Origin).to.eql([403, 403]);
  });

  it("refuses to list what is no origin", () => {
    const pump = createPump();
    const site = new Site(new Webserver(pump));
    for (const origin of ["*", "a.example", "https://*.example", "https://a/b", "app://", null]) {
      const errors = [
        thrownBy(() => new Webserver(pump, { webSocket: { origins: [origin] } })),
        thrownBy(() => site.filter("/", "same_origin", { allow: [origin] })),
      ];
      for (const error of errors) expect(error.message).to.include("must be an origin");
    }
    const cors = { origins: ["null"], credentials: true };
    expect(() => new Webserver(pump, { cors })).to.throw("a named origin");
  });
});
