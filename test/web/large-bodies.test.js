// The I/O thread frees chunks as it goes. One that was freed too soon would show here as a wrong digest.
import { request as requestHttp } from "node:http";
import { request as requestHttps } from "node:https";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import { sha1Hex } from "lacewing-ts";
import { startWeb } from "../support/app.js";
import { scratchFolder } from "../support/cleanup.js";
import { connectHttp2, localCertificate, startSecureWeb } from "../support/https.js";
import { BOUNDARY, file, form, formHead, MULTIPART, part } from "../support/multipart.js";
import { MiB, requireProc, seeded, watchMemory } from "../support/soak.js";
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

describe("a multipart body", () => {
  for (const expectation of [{}, { Expect: "100-continue" }]) {
    it(`is read whole though its reply has begun, given ${JSON.stringify(expectation)}`, async () => {
      const app = await startWeb(
        (web, { state }) => {
          web.onAdmit((request) => void (state.request = request));
          web.onUploadPost((request, [{ size }]) => {
            request.write(`got ${size}`);
            request.finish();
          });
        },
        { options: { tempFolder: scratchFolder() } },
      );
      await app.setTicking(false);
      const body = form(file("a", Buffer.alloc(200_000)));
      const client = await RawClient.connect(app.port);
      client.write(formHead(body.length, { Connection: "close", ...expectation })).write(body);
      // The stream starts while the I/O thread still loads its multipart reader.
      await app.run(({ pump, state }) => {
        while (state.request === undefined) pump.tick({ waitMs: 1000 });
        state.request.startStream().write("begun, ");
      });
      await app.setTicking(true);
      expect(`${await client.readToEnd()}`).to.match(/begun, \r\n\w+\r\ngot 200000/);
    });
  }

  it("that comes in chunks of one byte takes less than 100 MiB while it waits", async function () {
    requireProc(this);
    const app = await startWeb((web) => {
      web.onUploadChunk(() => new Promise(() => {})).onUploadPost(() => {});
    });
    const opening = file("a", "").subarray(0, -2);
    const client = await RawClient.connect(app.port);
    client.write(head("POST", "/", { ...MULTIPART, "Transfer-Encoding": "chunked" }));
    const growth = watchMemory(app);
    client.write(`${opening.length.toString(16)}\r\n${opening}\r\n`);
    // A paused reader shows only in that the sender gets no further.
    const block = "1\r\nx\r\n".repeat(50_000);
    const isTaken = () =>
      Promise.race([
        new Promise((resolve) => client.socket.write(block, () => resolve(true))),
        sleep(3000),
      ]);
    while (await isTaken());
    expect(growth()).to.be.below(100 * MiB);
  }).timeout(90_000);
});
