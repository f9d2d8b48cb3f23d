// The I/O thread frees chunks as it goes. One that was freed too soon would show here as a wrong digest.
import { request as requestHttp } from "node:http";
import { request as requestHttps } from "node:https";
import { expect } from "chai";
import { sha1Hex } from "lacewing-ts";
import { startWeb } from "../support/app.js";
import { scratchFolder } from "../support/cleanup.js";
import { connectHttp2, localCertificate, startSecureWeb } from "../support/https.js";
import { BOUNDARY, file, form, MULTIPART, part } from "../support/multipart.js";
import { seeded } from "../support/soak.js";
import { head, RawClient } from "../support/sockets.js";

const NEAR_BOUNDARY = `\r\n--${BOUNDARY.slice(0, -1)}!`;

function digestHooks(web, { load }) {
  web.onUploadStart((request, upload) => {
    (request.tag ??= []).push([]);
    upload.setAutosave();
  });
  web.onUploadChunk((request, upload, data) => void request.tag.at(-1).push(data));
  web.onUploadPost((request, uploads) =>
    request.writeJson({
      field: sha1Hex(request.POST("field")),
      stored: uploads.map((each) => sha1Hex(load("node:fs").readFileSync(each.autosaveFilename))),
      streamed: request.tag.map((chunks) => sha1Hex(Buffer.concat(chunks))),
    }),
  );
  web.onPost((request) => request.writeJson(sha1Hex(request.body)));
}

const OPENERS = {
  HTTP: (app, headers) => requestHttp(app.url, { method: "POST", headers, agent: false }),
  HTTPS: (app, headers) =>
    requestHttps(app.secureUrl, {
      method: "POST",
      headers,
      agent: false,
      ca: localCertificate().cert,
    }),
  "HTTP/2": async (app, headers) =>
    (await connectHttp2(app)).request({ ":method": "POST", ...headers }),
};

describe("a large body that comes in uneven pieces", () => {
  for (const [protocol, open] of Object.entries(OPENERS)) {
    it(`arrives whole over ${protocol}, raw or as a form`, async () => {
      const app = await startSecureWeb(digestHooks, { options: { tempFolder: scratchFolder() } });
      const below = seeded(1);
      const noise = (length) => {
        const bytes = Buffer.alloc(length).map(() => 32 + below(95));
        for (let at = 0; at < length; at += below(100_000)) bytes.write(NEAR_BOUNDARY, at);
        return bytes;
      };
      const send = async (body, headers) => {
        const request = await open(app, headers);
        const replied = new Promise((resolve, reject) => {
          request.on("response", (reply) => resolve(reply.toArray ? reply : request));
          request.on("error", reject);
        });
        for (let at = 0; at < body.length;) {
          const piece = body.subarray(at, (at += 1 + below(below(2) ? 20_000 : 400_000)));
          await new Promise((resolve) => request.write(piece, resolve));
        }
        request.end();
        return JSON.parse(Buffer.concat(await (await replied).toArray()));
      };

      for (const raw of [noise(9000), noise(60_000), noise(900_000)]) {
        expect(await send(raw, {})).to.equal(sha1Hex(raw));
        expect(await send(raw, { "Content-Length": raw.length })).to.equal(sha1Hex(raw));
      }
      const [first, field, second] = [noise(6_000_000), noise(500_000), noise(70_000)];
      const body = form(file("a", first), part('name="field"', field), file("", second));
      const files = [sha1Hex(first), sha1Hex(second)];
      for (const length of [{}, { "Content-Length": body.length }]) {
        expect(await send(body, { ...MULTIPART, ...length })).to.deep.equal({
          field: sha1Hex(field),
          stored: files,
          streamed: files,
        });
      }
    });
  }
});

describe("a large body that nonsense follows in the same packet", () => {
  it("arrives whole, and the nonsense gets 400", async () => {
    const app = await startWeb(digestHooks);
    const body = "0123456789".repeat(2000);
    const client = await RawClient.connect(app.port);
    client.write(`${head("POST", "/", { "Content-Length": body.length })}${body}???\r\n\r\n`);
    expect(JSON.parse((await client.readReply()).text)).to.equal(sha1Hex(body));
    expect((await client.readReply()).status).to.equal(400);
  });
});
