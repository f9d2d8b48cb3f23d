// Listens as share-port.test.js tells it to, and prints how that went. Each reply names its process.
import cluster from "node:cluster";
import { writeSync } from "node:fs";
import { EventPump, Webserver } from "lacewing-ts";
import { RelayServer } from "lacewing-ts/relay";
import { createChat } from "../../examples/chat/chat.js";

const { PRETEND_VERSION, REDIS_URL } = process.env;
if (PRETEND_VERSION) Object.defineProperty(process.versions, "node", { value: PRETEND_VERSION });
const workers = Number(process.argv[2]);
const { kind = "web", filter } = JSON.parse(process.argv[3]);
const where = { localAddress: "127.0.0.1", localPort: 0, ...filter };

const named = (web) => web.onAdmit((request) => void request.setHeader("X-Pid", `${process.pid}`));
const KINDS = {
  web: (pump) => named(new Webserver(pump).onGet((request) => request.write("hi"))).host(where),
  twice: (pump) => KINDS.web(pump) && KINDS.web(pump),
  relay: (pump) => new RelayServer(pump).hostWebSocket(where),
  chat: (pump) => named(createChat(pump, { redis: REDIS_URL })).host(where),
};

if (cluster.isPrimary && workers > 0) {
  for (let count = 0; count < workers; count++) cluster.fork();
} else {
  const pump = new EventPump();
  const tell = (result) => writeSync(1, `${JSON.stringify({ pid: process.pid, ...result })}\n`);
  try {
    tell({ port: KINDS[kind](pump).port });
  } catch ({ code, message }) {
    tell({ code, message });
  }
  const pause = new Int32Array(new SharedArrayBuffer(4));
  for (;;) {
    pump.tick();
    Atomics.wait(pause, 0, 0, 5);
  }
}
