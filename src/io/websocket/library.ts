import type * as ws from "ws";

export type Library = typeof ws;

let loading: Promise<Library> | undefined;

/** `ws`, which a program that speaks no WebSocket never loads. */
export function loadLibrary(): Promise<Library> {
  return (loading ??= import("ws"));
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
    return (this.#bytes = Buffer.concat(Sender.frame(payload, { fin: true, opcode, mask: false })));
  }
}
