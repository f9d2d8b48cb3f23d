import { once } from "node:events";
import { connect, createServer } from "node:net";
import { afterTest } from "./cleanup.js";

const SEGMENT_BYTES = 1400;

/**
 * A relay on loopback to the port `target` that slows, delays, stalls and cuts. Like a router with
 * a deep buffer, it reads all that it is sent at once. `delayMs` is one way. `bytesPerSecond` holds
 * for each direction of each connection. Both, and `target`, can be changed on the returned line.
 * `cutAfter(direction)` gives the bytes that a new connection carries "up" or "down" before a cut.
 */
export async function startBadLine(target, options = {}) {
  const { bytesPerSecond = Infinity, delayMs = 0, cutAfter = () => Infinity } = options;
  const pipes = new Set();
  let isStalled = false;
  const line = {
    target,
    bytesPerSecond,
    delayMs,
    cutAfter,
    connections: 0,
    /** What each connection's client sent first. */
    requests: [],
    /** Nothing passes, not even the end of a connection, until `flow`. */
    stall() {
      isStalled = true;
    },
    flow() {
      isStalled = false;
      for (const pipe of pipes) pipe.pump();
    },
    /** Cuts the open connections, and loses what is under way. */
    cut() {
      for (const pipe of pipes) pipe.cut();
    },
  };

  function carry(from, to, direction) {
    const waiting = [];
    let bytesLeft = line.cutAfter(direction);
    let freeAt = 0;
    let timer;
    const pipe = {
      cut() {
        clearTimeout(timer);
        pipes.delete(pipe);
        waiting.length = 0;
        from.destroy();
        to.destroy();
      },
      pump() {
        clearTimeout(timer);
        while (!isStalled && waiting.length > 0) {
          const waitMs = waiting[0].dueAt - performance.now();
          if (waitMs > 0) return void (timer = setTimeout(pipe.pump, waitMs));
          const { bytes } = waiting.shift();
          if (bytes === undefined) return void to.end(pipe.cut);
          to.write(bytes);
        }
      },
    };
    const put = (bytes) => {
      const now = performance.now();
      freeAt = Math.max(freeAt, now) + (1000 * (bytes?.length ?? 0)) / line.bytesPerSecond;
      waiting.push({ bytes, dueAt: freeAt + line.delayMs });
    };
    from.on("data", (chunk) => {
      const carried = chunk.subarray(0, Math.max(0, Math.min(chunk.length, bytesLeft)));
      const step = line.bytesPerSecond === Infinity ? chunk.length : SEGMENT_BYTES;
      for (let at = 0; at < carried.length; at += step) put(carried.subarray(at, at + step));
      if ((bytesLeft -= chunk.length) <= 0) put(undefined);
      pipe.pump();
    });
    from.on("error", () => "The close follows.");
    from.on("close", () => {
      put(undefined);
      pipe.pump();
    });
    pipes.add(pipe);
  }

  const relay = createServer({ noDelay: true }, (client) => {
    const server = connect({ port: line.target, host: "127.0.0.1", noDelay: true });
    line.connections++;
    client.once("data", (first) => line.requests.push(first.toString("latin1")));
    carry(client, server, "up");
    carry(server, client, "down");
  });
  afterTest(() => {
    line.cut();
    relay.close();
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  return Object.assign(line, { port: relay.address().port });
}
