import { once } from "node:events";
import { connect, createServer } from "node:net";
import { afterTest } from "../support/cleanup.js";

function kindOf(head) {
  if (!head.startsWith("GET /news")) return undefined;
  if (/^upgrade: websocket/im.test(head)) return "websocket";
  if (/^accept: text\/event-stream/im.test(head)) return "events";
  return /^.*cursor=/.test(head) ? "polling" : "probe";
}

/** A TCP proxy to a loopback port, which tells the requests for /news apart and can mistreat them. */
export class FaultyProxy {
  /** The kind of each request so far. */
  requests = [];
  /** By kind: "reset", "buffer" (no byte comes back), or "stall" (none after the first page). */
  faults = {};
  /** Called with each request's kind, before its fault is looked up. */
  onRequest = () => {};
  #lines = new Set();
  #tearNext;

  static async start(targetPort) {
    const proxy = new FaultyProxy();
    const server = createServer({ noDelay: true }, (near) => proxy.#accept(near));
    await once(server.listen(0, "127.0.0.1"), "listening");
    afterTest(() => {
      server.close();
      proxy.cut();
    });
    return Object.assign(proxy, { targetPort, url: `http://127.0.0.1:${server.address().port}` });
  }

  cut() {
    for (const { near } of this.#lines) near.destroy();
  }

  /** Cuts every connection, in the middle of the next message that passes. */
  tear() {
    return new Promise((resolve) => (this.#tearNext = resolve));
  }

  /** The connections that there are now stay open, but nothing comes back on them. */
  silence() {
    for (const line of this.#lines) line.silent ||= line.kind !== undefined;
  }

  #accept(near) {
    const far = connect({ port: this.targetPort, host: "127.0.0.1", noDelay: true });
    const line = { near, silent: false };
    this.#lines.add(line);
    far.on("error", () => {}).on("close", () => near.end());
    near.on("error", () => {});
    near.on("close", () => {
      this.#lines.delete(line);
      far.destroy();
    });
    near.on("data", (data) => {
      const kind = kindOf(data.toString("latin1"));
      if (kind !== undefined) {
        this.requests.push((line.kind = kind));
        this.onRequest(kind);
        line.fault = this.faults[kind];
        line.silent ||= line.fault === "buffer";
      }
      if (line.fault === "reset") near.destroy();
      else far.write(data);
    });
    far.on("data", (data) => {
      if (line.silent || !near.writable) return;
      const messageAt = data.lastIndexOf('{"n":');
      if (this.#tearNext !== undefined && messageAt >= 0) {
        near.end(data.subarray(0, messageAt + 3), () => this.cut());
        this.#tearNext();
        this.#tearNext = undefined;
        return;
      }
      near.write(data);
      line.silent = line.fault === "stall" && data.includes("cursor");
    });
  }
}
