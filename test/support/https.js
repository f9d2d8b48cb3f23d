import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect } from "node:http2";
import { join } from "node:path";
import { createSelfSignedCertificate } from "lacewing-ts";
import { startWeb } from "./app.js";
import { afterTest, scratchFolder } from "./cleanup.js";

let certificate;

export function localCertificate() {
  return (certificate ??= createSelfSignedCertificate({ hosts: ["localhost", "127.0.0.1"] }));
}

/** As `startWeb`, and also hosting HTTPS: `securePort`, `secureUrl`, and `caFile` to trust. */
export async function startSecureWeb(setUp, settings) {
  const app = await startWeb(setUp, settings);
  app.securePort = await app.run(({ state: { web } }, certificate) => {
    return web.loadCertificate(certificate).hostSecure({ localPort: 0, localAddress: "127.0.0.1" })
      .portSecure;
  }, localCertificate());
  app.secureUrl = `https://127.0.0.1:${app.securePort}`;
  app.caFile = join(scratchFolder(), "ca.pem");
  writeFileSync(app.caFile, localCertificate().cert);
  return app;
}

export async function connectHttp2(app, ca = localCertificate().cert) {
  const session = connect(app.secureUrl, { ca });
  afterTest(() => session.destroy());
  await once(session, "connect");
  return session.on("error", () => "Each stream reports it too.");
}

export async function replyOf(stream) {
  const [headers] = await once(stream, "response");
  const body = Buffer.concat(await stream.toArray());
  return { status: headers[":status"], headers, body, text: `${body}` };
}

export function ask(session, path, headers = {}, body = undefined) {
  const method = body === undefined ? "GET" : "POST";
  const stream = session.request({ ":path": path, ":method": method, ...headers });
  if (body !== undefined) stream.end(body);
  return replyOf(stream);
}
