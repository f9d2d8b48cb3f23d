import { randomInt } from "node:crypto";
import { once } from "node:events";
import { request } from "node:http";
import { createServer } from "node:net";
import { text } from "node:stream/consumers";
import { afterTest } from "./cleanup.js";

// No system picks a port for port 0 or for a connection from this range, or from the one after it.
const FIRST_PORT = 20_000;
const PORT_COUNT = 6000;

/** Gives a listening server, or `undefined` if the port cannot be had. */
async function tryToListen(port) {
  const server = createServer().listen(port, "127.0.0.1");
  return once(server, "listening").then(
    () => server,
    (error) => {
      // Windows keeps some ranges for itself, and answers EACCES there.
      if (!["EADDRINUSE", "EACCES"].includes(error.code)) throw error;
    },
  );
}

/**
 * A free loopback port, for a program that must be told its number or that starts twice. Until the
 * current test ends, no test in any process is given it: this process holds its partner port.
 */
export async function freePort() {
  for (;;) {
    const port = FIRST_PORT + randomInt(PORT_COUNT);
    const partner = await tryToListen(port + PORT_COUNT);
    if (partner === undefined) continue;
    afterTest(() => void partner.close());
    const probe = await tryToListen(port);
    if (probe === undefined) continue;
    await once(probe.close(), "close");
    return port;
  }
}

/** One request on a connection of its own. `options` are those of `http.request`. */
export async function askOnce({ body, ...options }, send = request) {
  const [reply] = await once(send({ agent: false, ...options }).end(body), "response");
  return { status: reply.statusCode, headers: reply.headers, text: await text(reply) };
}
