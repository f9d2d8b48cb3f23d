import type { Socket } from "node:net";
import { Duplex } from "node:stream";
import { KiB } from "../../util/bytes.js";
import { Queue } from "../../util/queue.js";
import { systemError } from "../errors.js";
import type { Task } from "../time/agenda.js";
import type { Route, SocketOwner } from "./fabric.js";
import { LARGEST_READ_BYTES, TcpPipe, type Content } from "./tcp-pipe.js";

/** As Node sets them up. */
const PROBE_INTERVAL_MS = 1000;
const PROBES = 10;

type Done = (error?: Error | null) => void;

/** One end of a simulated connection. It behaves as a `net.Socket`, as far as src/io can tell. */
export class TcpSocket extends Duplex {
  connecting = false;
  remoteAddress: string | undefined;
  remotePort: number | undefined;
  /** The counts that io/sockets/wire-counts.ts reads. With no `fd`, all writes use the stream. */
  readonly _handle = { bytesRead: 0, bytesWritten: 0, writeQueueSize: 0 };
  /** Called when the handshake's last packet arrives. */
  onOpen: (() => void) | undefined;
  readonly #owner: SocketOwner;
  readonly #resource = { close: () => void this.destroy() };
  /** The kernel's receive buffer. */
  readonly #received = new Queue<Buffer>();
  #peer: TcpSocket | undefined;
  #output: TcpPipe | undefined;
  #input: TcpPipe | undefined;
  #writing: { rest: Buffer; readonly done: Done } | undefined;
  #isReading = true;
  #isReadDue = false;
  #peerEnd: "no" | "arrived" | "read" = "no";
  #hasSentEnd = false;
  #hasSentReset = false;
  /** Why the connection is broken. As with a real socket, only a read or a write finds out. */
  #failure: string | undefined;
  #heardAt = 0;
  #keepAlive: Task | undefined;

  constructor(owner: SocketOwner, allowHalfOpen: boolean) {
    // The I/O thread's high-water mark, which Node's default is only up to version 20.
    super({ allowHalfOpen, highWaterMark: 16 * KiB, emitClose: false });
    this.#owner = owner;
    owner.resources.add(this.#resource);
  }

  /** Connects two sockets. `there` leads from the client to the server. */
  static join(client: TcpSocket, server: TcpSocket, there: Route, back: Route): void {
    client.#sendTo(server, there);
    server.#sendTo(client, back);
    client.connecting = false;
    client.#output?.send("open");
    client.#pushWrite();
  }

  get bytesRead(): number {
    return this._handle.bytesRead;
  }

  get bytesWritten(): number {
    const { bytesWritten, writeQueueSize } = this._handle;
    return bytesWritten + Math.max(this.writableLength - writeQueueSize, 0);
  }

  asSocket(): Socket {
    return this as unknown as Socket;
  }

  setNoDelay(): this {
    return this;
  }

  /** `ws` and `node:http` only ever turn this time-out off. */
  setTimeout(): this {
    return this;
  }

  setKeepAlive(isOn: boolean, idleMs: number): this {
    if (this.#keepAlive !== undefined) this.#keepAlive.run = undefined;
    this.#heardAt = this.#owner.fabric.scheduler.now;
    if (isOn) this.#probeAt(this.#heardAt + idleMs, idleMs, 0);
    return this;
  }

  resetAndDestroy(): this {
    this.#sendReset();
    return this.destroy();
  }

  override _read(): void {
    this.#isReading = true;
    const hasNews =
      this.#received.length > 0 || this.#peerEnd === "arrived" || this.#failure !== undefined;
    if (hasNews) this.#readSoon();
  }

  override _write(chunk: Buffer, _encoding: BufferEncoding, done: Done): void {
    this._handle.bytesWritten += chunk.length;
    this.#writing = { rest: chunk, done };
    this.#pushWrite();
  }

  override _writev(chunks: { chunk: Buffer }[], done: Done): void {
    this._write(Buffer.concat(chunks.map(({ chunk }) => chunk)), "binary", done);
  }

  override _final(done: Done): void {
    if (this.connecting) {
      this.once("connect", () => this._final(done));
      return;
    }
    this.#sendEnd();
    this.#later(done);
  }

  override _destroy(error: Error | null, done: Done): void {
    const writing = this.#writing;
    this.#writing = undefined;
    this.connecting = false;
    this.#owner.resources.delete(this.#resource);
    if (this.#keepAlive !== undefined) this.#keepAlive.run = undefined;
    if (this.#received.length > 0) this.#sendReset();
    else this.#sendEnd();
    this.#received.clear();
    done(error);
    this.#later(() => {
      writing?.done(error ?? systemError("write", "ECANCELED"));
      this.emit("close", error !== null);
    });
  }

  #sendTo(peer: TcpSocket, route: Route): void {
    this.#peer = peer;
    peer.#input = this.#output = new TcpPipe(this.#owner.fabric, route, {
      arrived: (contents) => peer.#owner.run(() => peer.#take(contents)),
      hasRoom: () => this.#owner.run(() => this.#pushWrite()),
      timedOut: () => this.#owner.run(() => this.#fail("ETIMEDOUT")),
    });
  }

  #later(work: () => void): void {
    this.#owner.fabric.scheduler.soon(() => this.#owner.run(work));
  }

  #pushWrite(): void {
    const writing = this.#writing;
    if (writing === undefined) return;
    if (this.#failure !== undefined) {
      this.#writing = undefined;
      writing.done(systemError("write", this.#failure));
      return;
    }
    writing.rest = writing.rest.subarray(this.#output?.write(writing.rest) ?? 0);
    this._handle.writeQueueSize = writing.rest.length;
    if (writing.rest.length > 0) {
      this.#output?.awaitRoom();
    } else {
      this.#writing = undefined;
      writing.done();
    }
  }

  #sendEnd(): void {
    if (this.#hasSentEnd || this.#hasSentReset || this.#failure !== undefined) return;
    this.#hasSentEnd = true;
    this.#output?.send("end");
  }

  #sendReset(): void {
    if (this.#hasSentReset || this.#failure === "ECONNRESET") return;
    this.#hasSentReset = true;
    this.#output?.send("reset");
  }

  #take(contents: Content[]): void {
    this.#heardAt = this.#owner.fabric.scheduler.now;
    for (const content of contents) {
      if (content === "open") this.onOpen?.();
      else if (content === "end") this.#peerEnd = "arrived";
      else if (content === "reset") this.#failure ??= this.#resetCode();
      else if (this.destroyed) this.#sendReset();
      else this.#received.push(content);
    }
    if (this.#failure !== undefined) this.#pushWrite();
    this.#readOnce();
  }

  #resetCode(): string {
    return this.#peerEnd === "no" ? "ECONNRESET" : "EPIPE";
  }

  #fail(code: string): void {
    this.#failure ??= code;
    this.#pushWrite();
    this.#readOnce();
  }

  #readSoon(): void {
    if (this.#isReadDue) return;
    this.#isReadDue = true;
    this.#later(() => {
      this.#isReadDue = false;
      this.#readOnce();
    });
  }

  /** Each read is a task of its own, since Node runs `nextTick`s between two reads. */
  #readOnce(): void {
    if (!this.#isReading || this.destroyed || this.#peerEnd === "read") return;
    if (this.#received.length > 0) {
      const bytes = this.#takeReceived();
      this._handle.bytesRead += bytes.length;
      this.#input?.consumed(bytes.length);
      // `push` may call `_read`, whose request must outlast the result of `push`.
      this.#isReading = false;
      if (this.push(bytes)) this._read();
    } else if (this.#peerEnd === "arrived") {
      this.#peerEnd = "read";
      this.push(null);
      this.read(0);
    } else if (this.#failure !== undefined) {
      this.destroy(systemError("read", this.#failure));
    }
  }

  #takeReceived(): Buffer {
    const pieces: Buffer[] = [];
    let room = LARGEST_READ_BYTES;
    for (let next; (next = this.#received.first) && next.length <= room; this.#received.shift()) {
      pieces.push(next);
      room -= next.length;
    }
    return pieces.length === 1 && pieces[0] !== undefined ? pieces[0] : Buffer.concat(pieces);
  }

  #probeAt(time: number, idleMs: number, unanswered: number): void {
    const { fabric } = this.#owner;
    this.#keepAlive = fabric.scheduler.at(time, () => {
      const output = this.#output;
      const fail = (code: string): void => this.#owner.run(() => this.#fail(code));
      if (this.#heardAt + idleMs > time) this.#probeAt(this.#heardAt + idleMs, idleMs, 0);
      else if (output?.isIdle !== true) this.#probeAt(time + idleMs, idleMs, 0);
      else if (unanswered === PROBES) fail("ETIMEDOUT");
      else if (fabric.isDown(output.route))
        this.#probeAt(time + PROBE_INTERVAL_MS, idleMs, unanswered + 1);
      else if (this.#peer?.destroyed === true) fail(this.#resetCode());
      else this.#probeAt(time + idleMs, idleMs, 0);
    });
  }
}
