import { once } from "node:events";
import { request } from "node:http";
import { createServer } from "node:net";
import { text } from "node:stream/consumers";

/** A loopback port that was free a moment ago, for a program that must be told its number. */
export async function freePort() {
  const probe = createServer();
  await once(probe.listen(0, "127.0.0.1"), "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  return port;
}

/** One request on a connection of its own. `options` are those of `http.request`. */
export async function askOnce({ body, ...options }, send = request) {
  const [reply] = await once(send({ agent: false, ...options }).end(body), "response");
  return { status: reply.statusCode, headers: reply.headers, text: await text(reply) };
}
