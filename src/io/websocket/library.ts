import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import process from "node:process";
import type * as ws from "ws";
import { loadLate } from "../thread/descriptors.js";

export type Library = typeof ws;

/** `ws`, which a program that speaks no WebSocket never loads. */
export const loadLibrary = loadLate<Library>(async () =>
  process.versions.bun === undefined ? import("ws") : loadByPath(),
);

/** Bun answers the name `ws` with an imitation, which lacks the framing that we use. */
function loadByPath(): Library {
  const load = createRequire(import.meta.url);
  return load(join(dirname(load.resolve("ws/package.json")), "index.js")) as Library;
}

interface Framer {
  frame(data: Buffer, options: { fin: boolean; opcode: number; mask: boolean }): Buffer[];
}

/** A message from a server as it goes on the wire, to be written to any number of sockets. */
export class Frame {
  readonly data: string | Buffer;
  readonly payloadBytes: number;
  #bytes: Buffer | undefined;

  constructor(data: string | Buffer) {
    this.data = data;
    this.payloadBytes = Buffer.byteLength(data);
  }

  bytes(library: Library): Buffer {
    if (this.#bytes !== undefined) return this.#bytes;
    // `ws` exports its Sender, but its typings do not.
    const { Sender } = library as unknown as { Sender: Framer };
    const { data } = this;
    const [payload, opcode] = typeof data === "string" ? [Buffer.from(data), 1] : [data, 2];
    const parts = Sender.frame(payload, { fin: true, opcode, mask: false });
    // Not from the pool, of which each small frame that waits for a slow peer would pin a slab.
    const bytes = Buffer.allocUnsafeSlow(parts.reduce((sum, part) => sum + part.length, 0));
    let at = 0;
    for (const part of parts) at += part.copy(bytes, at);
    return (this.#bytes = bytes);
  }
}
