import { once } from "node:events";
import { connect } from "node:net";
import { afterTest } from "./cleanup.js";

/** A client's socket whose input a test can await piece by piece. */
export class RawClient {
  #input = Buffer.alloc(0);
  #chunks = [];
  #size = 0;
  #ended = false;
  #wake = () => {};

  static async connect(port, host = "127.0.0.1", options = {}) {
    const client = new RawClient(connect({ port, host, noDelay: true, ...options }));
    await once(client.socket, "connect");
    return client;
  }

  constructor(socket) {
    this.socket = socket;
    afterTest(() => socket.destroy());
    const end = () => {
      this.#ended = true;
      this.#wake();
    };
    socket.on("error", (error) => (this.error = error));
    socket.on("end", end).on("close", end);
    socket.on("data", (chunk) => {
      this.#chunks.push(chunk);
      this.#size += chunk.length;
      this.#wake();
    });
  }

  write(data) {
    this.socket.write(data);
    return this;
  }

  async read(length) {
    while (this.#size < length) await this.#more();
    const bytes = this.#joined().subarray(0, length);
    this.#input = this.#input.subarray(length);
    this.#size -= length;
    return bytes;
  }

  async readThrough(marker) {
    while (!this.#joined().includes(marker)) await this.#more();
    return this.read(this.#input.indexOf(marker) + marker.length);
  }

  /** All that comes until the server closes. */
  async readToEnd() {
    while (!this.#ended) await this.#more();
    return this.read(this.#size);
  }

  /** One HTTP reply, whose body is as long as its Content-Length says. */
  async readReply({ hasBody = true } = {}) {
    const head = (await this.readThrough("\r\n\r\n")).toString("latin1").trimEnd();
    const [statusLine, ...lines] = head.split("\r\n");
    const headers = {};
    for (const line of lines) {
      const [, name, value] = /^([^:]+): ?(.*)$/.exec(line);
      const earlier = headers[name.toLowerCase()];
      headers[name.toLowerCase()] = earlier === undefined ? value : `${earlier}, ${value}`;
    }
    const body = await this.read(hasBody ? Number(headers["content-length"] ?? 0) : 0);
    return { status: Number(statusLine.split(" ")[1]), statusLine, headers, body, text: `${body}` };
  }

  #joined() {
    if (this.#chunks.length > 0)
      this.#input = Buffer.concat([this.#input, ...this.#chunks.splice(0)]);
    return this.#input;
  }

  async #more() {
    if (this.#ended) throw new Error(`Closed early, after: ${this.#joined().subarray(0, 200)}`);
    await new Promise((resolve) => (this.#wake = resolve));
  }
}

/** The text of a request's head. */
export function head(method, target, headers = {}) {
  const lines = Object.entries({ Host: "test", ...headers }).map((pair) => pair.join(": "));
  return `${method} ${target} HTTP/1.1\r\n${lines.join("\r\n")}\r\n\r\n`;
}

/** Sends bytes exactly as given, on a new connection, and gives the reply. */
export async function exchange(port, ...pieces) {
  const client = await RawClient.connect(port);
  for (const piece of pieces) client.write(piece);
  return client.readReply();
}
