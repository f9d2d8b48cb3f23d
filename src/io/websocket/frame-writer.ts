import type { Socket } from "node:net";
import type { WebSocket } from "ws";
import { KiB } from "../../util/bytes.js";
import { SocketSink } from "../sockets/socket-sink.js";
import { BINARY, Frame, PING, writeFrame, writeHead, type Message } from "./frame.js";

export const PING_ID_BYTES = 4;

/**
 * Small messages are framed here. The kernel nearly always takes them at once, so no copy is kept.
 */
const scratch = Buffer.allocUnsafeSlow(16 * KiB);
/** Leaves room for a frame's head, and a ping ahead of it. */
const LARGEST_SMALL = scratch.length - 16;

export interface WriteListener {
  /** The system has taken a write. */
  sent(weight: number): void;
}

/**
 * Writes one connection's frames. A server makes its own, and a client has `ws` mask them. With
 * compression off, `ws` writes each of its frames whole and at once, so none interleave.
 */
export class FrameWriter {
  /** The id of a ping that is to go ahead of the next write, in the same system call. */
  leadingPing: number | undefined;
  readonly #ws: WebSocket;
  readonly #socket: Socket;
  readonly #sink: SocketSink;
  readonly #isServer: boolean;
  readonly #listener: WriteListener;

  constructor(ws: WebSocket, socket: Socket, isServer: boolean, listener: WriteListener) {
    this.#ws = ws;
    this.#socket = socket;
    this.#sink = new SocketSink(socket);
    this.#isServer = isServer;
    this.#listener = listener;
  }

  write(message: Message, payloadBytes: number, weight: number): void {
    if (this.#ws.readyState !== this.#ws.OPEN) return;
    const isShared = message instanceof Frame;
    const data = isShared ? message.data : message;
    if (!this.#isServer) {
      this.#writeMasked(data, this.#whenSent(weight));
    } else if (payloadBytes <= LARGEST_SMALL && (!isShared || this.leadingPing !== undefined)) {
      this.#send(scratch, writeFrame(scratch, this.#beginScratch(), data, payloadBytes), weight);
    } else {
      const { bytes } = Frame.of(message);
      this.#sendLeadingPing();
      this.#send(bytes, bytes.length, weight);
    }
  }

  /** Writes a binary message of one byte and a short body. It weighs nothing. */
  writeTagged(tag: number, body: Uint8Array, onSent?: () => void): void {
    if (this.#ws.readyState !== this.#ws.OPEN) return;
    if (this.#isServer) {
      const start = writeHead(scratch, this.#beginScratch(), BINARY, 1 + body.length);
      scratch[start] = tag;
      scratch.set(body, start + 1);
      this.#send(scratch, start + 1 + body.length, 0, onSent);
    } else {
      this.#writeMasked(Buffer.concat([Buffer.of(tag), body]), this.#whenSent(0, onSent));
    }
  }

  ping(id: number, onSent?: () => void): void {
    if (this.#ws.readyState !== this.#ws.OPEN) return;
    const payload = Buffer.allocUnsafe(PING_ID_BYTES);
    payload.writeUInt32BE(id);
    this.#ws.ping(payload, !this.#isServer, this.#whenSent(0, onSent));
  }

  #writeMasked(data: string | Buffer, callback: (error?: Error | null) => void): void {
    this.#sendLeadingPing();
    this.#sink.gather();
    this.#ws.send(data, callback);
  }

  #sendLeadingPing(): void {
    const id = this.leadingPing;
    this.leadingPing = undefined;
    if (id !== undefined) this.ping(id);
  }

  /** Returns the offset at which a frame can be written. */
  #beginScratch(): number {
    const id = this.leadingPing;
    if (id === undefined) return 0;
    this.leadingPing = undefined;
    return scratch.writeUInt32BE(id, writeHead(scratch, 0, PING, PING_ID_BYTES));
  }

  #send(wire: Buffer, length: number, weight: number, onSent?: () => void): void {
    const taken = this.#sink.writeAtOnce(wire, length);
    if (taken === length) {
      this.#listener.sent(weight);
      onSent?.();
      return;
    }
    let rest = taken === 0 ? wire : wire.subarray(taken);
    if (wire === scratch) {
      // Not from Node's buffer pool: a small frame that waits for a slow peer would pin a slab.
      rest = Buffer.allocUnsafeSlow(length - taken);
      scratch.copy(rest, 0, taken, length);
    }
    this.#sink.write(rest, this.#whenSent(weight, onSent));
  }

  #whenSent(weight: number, onSent?: () => void): (error?: Error | null) => void {
    return (error) => {
      // Data that a broken connection discards must not cause a drain event.
      if (error || this.#socket.destroyed) return;
      this.#listener.sent(weight);
      onSent?.();
    };
  }
}

/**
 * Writes frames of which only the newest matters, one at a time. Otherwise a peer that asks for
 * them, and never reads, could pile them up.
 */
export class OneAtATime<Item> {
  readonly #write: (item: Item, onSent: () => void) => void;
  #isWriting = false;
  #next: Item | undefined;

  constructor(write: (item: Item, onSent: () => void) => void) {
    this.#write = write;
  }

  put(item: Item): void {
    this.#next = this.#isWriting ? item : undefined;
    if (this.#isWriting) return;
    this.#isWriting = true;
    this.#write(item, () => {
      this.#isWriting = false;
      if (this.#next !== undefined) this.put(this.#next);
    });
  }

  /** Forgets the frame that waits. */
  clear(): void {
    this.#next = undefined;
  }
}
