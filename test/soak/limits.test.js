import { connect } from "node:net";
import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { Server } from "lacewing-ts";
import { startWeb } from "../support/app.js";
import { afterTest, scratchFolder } from "../support/cleanup.js";
import { BOUNDARY, file, formHead, part } from "../support/multipart.js";
import {
  inMiB,
  LONG,
  MiB,
  quiet,
  report,
  requireProc,
  watchMemory,
  when,
} from "../support/soak.js";
import { head } from "../support/sockets.js";
import { handshake } from "../support/websocket.js";

const OFFERED = (LONG ? 256 : 128) * MiB;
const FILLER = Buffer.alloc(65_536, "x");
const bytes = (...pieces) => Buffer.concat(pieces.map((piece) => Buffer.from(piece)));
const chunk = (data) => bytes(`${data.length.toString(16)}\r\n`, data, "\r\n");
const chunked = (headers) => head("POST", "/", { "Transfer-Encoding": "chunked", ...headers });
const opening = (whole) => bytes(formHead(OFFERED * 2), whole.subarray(0, -2));
const fragment = (first) => bytes([first, 0xfe, 0xff, 0xff, 0, 0, 0, 0], FILLER.subarray(1));

/** What is sent first, what is then repeated, and the error's code. */
const CASES = {
  maxHeadBytes: ["GET / HTTP/1.1\r\nX: ", FILLER, "LW_HEAD_TOO_LARGE"],
  "maxBodyBytes, declared": [
    head("POST", "/", { "Content-Length": OFFERED }),
    FILLER,
    "LW_BODY_TOO_LARGE",
  ],
  "maxBodyBytes, chunked": [chunked(), chunk(FILLER), "LW_BODY_TOO_LARGE"],
  "maxBodyBytes, compressed": [
    head("POST", "/", {
      "Content-Encoding": "gzip",
      "Content-Length": 512 * gzipSync(Buffer.alloc(MiB)).length,
    }),
    gzipSync(Buffer.alloc(MiB)),
    "LW_BODY_TOO_LARGE",
  ],
  maxFields: [
    formHead(OFFERED * 2),
    bytes(...Array(500).fill(part('name="a"', "b"))),
    "LW_UPLOAD_TOO_LARGE",
  ],
  maxFieldBytes: [opening(part('name="a"')), FILLER, "LW_UPLOAD_TOO_LARGE"],
  maxFileBytes: [opening(file("a", "")), FILLER, "LW_UPLOAD_TOO_LARGE"],
  maxFiles: [
    formHead(OFFERED * 2),
    bytes(...Array(500).fill(file("a", "b"))),
    "LW_UPLOAD_TOO_LARGE",
  ],
  maxUploadBytes: [formHead(2 ** 40), FILLER, "LW_UPLOAD_TOO_LARGE"],
  "a part's head": [
    bytes(formHead(OFFERED * 2), `--${BOUNDARY}\r\nX: `),
    FILLER,
    "LW_BAD_MULTIPART",
  ],
  "a WebSocket's maxMessageBytes": [
    bytes(handshake(), fragment(2)),
    fragment(0),
    "LW_MESSAGE_TOO_LARGE",
  ],
  "a line's maxMessageBytes": ["", FILLER, "LW_MESSAGE_TOO_LARGE", "lines"],
  "a frame's maxMessageBytes": [bytes([127, 0, 0, 0]), FILLER, "LW_MESSAGE_TOO_LARGE", "length"],
};

function hooks(web, { pump, state, emitError }, framing) {
  web.onRequest((request) => request.write("ok"));
  web.onWebSocket((request) => void request.acceptWebSocket());
  if (!framing) return;
  const server = new Server(pump, { framing }).onError(emitError);
  state.port = server.host({ localPort: 0, localAddress: "127.0.0.1" }).port;
}

const MOST_MIB = 100;

describe(`input that runs on past a limit is refused within ${MOST_MIB} MiB`, () => {
  for (const [limit, [first, repeated, code, framing]] of Object.entries(CASES)) {
    it(limit, async function () {
      requireProc(this);
      const options = { tempFolder: scratchFolder(), maxFileBytes: 16 * MiB, maxFiles: 50 };
      const app = await startWeb(hooks, { options, argument: framing });
      const port = (await app.run(({ state }) => state.port)) ?? app.port;
      const growth = watchMemory(app);
      const socket = quiet(connect({ port, host: "127.0.0.1", allowHalfOpen: true })).resume();
      afterTest(() => socket.destroy());
      const closed = when(socket, "close");
      const began = performance.now();
      let tookMs;
      const refusal = app.next("error").finally(() => (tookMs = performance.now() - began));
      socket.write(first);
      // The sender takes no notice of the refusal for its first 3 s.
      const goesOn = () =>
        socket.writable && (tookMs === undefined || performance.now() - began < 3000);
      for (let sent = 0; sent < OFFERED && goesOn(); sent += repeated.length) {
        await new Promise((resolve) => socket.write(repeated, () => setImmediate(resolve)));
      }
      const error = await refusal;
      socket.destroy();
      await closed;
      report({ [limit]: `${Math.round(tookMs)} ms, ${inMiB(growth())}` });
      expect(error.code, error.message).to.equal(code);
      expect(growth()).to.be.below(MOST_MIB * MiB);
      expect(await app.text("/")).to.equal("ok");
    });
  }
});
