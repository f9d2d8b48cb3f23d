import {
  Timer,
  type Address,
  type EventPump,
  type Server,
  type ServerClient,
  type Udp,
  type WebSocket,
} from "../../index.js";
import { weightOf } from "../wire/bytes.js";
import { asBlast, toFrame } from "../wire/framing.js";
import { PING_FRAME, ReadWindow } from "./read-window.js";

/**
 * The client of Lacewing Blue, the C++ library that existing games use, keeps only 300 messages
 * from one read. A `ReadWindow` keeps below that. For a client that answers no pings, this pacing
 * is the only protection.
 */
const BURST_MESSAGES = 200;
const BURST_MS = 25;
/** How long a full window waits for a client to name its implementation. Not every client does. */
const IDENTIFY_TIMEOUT_MS = 1000;
/** A smaller queue may just be on its way to the I/O thread, and does not mean a slow reader. */
const BACKLOG_BYTES = 64 * 1024;

/** Sends packets to one client, over TCP and UDP or over a WebSocket. */
export abstract class Link {
  abstract readonly connection: ServerClient | WebSocket;
  /** Called when the client is dropped for reading too slowly, possibly during a broadcast. */
  onOverflow: (() => void) | undefined;
  /** Bytes sent since the last `checkProgress`. */
  protected addedBytes = 0;
  #lastQueued = 0;

  abstract send(packet: Uint8Array): void;
  abstract blast(packet: Uint8Array): void;
  /** Closes the connection once the queue is sent. `code` is a WebSocket close code. */
  abstract close(code: number): void;

  /** Returns whether the client had a backlog at the last call, and has read some of it since. */
  checkProgress(): boolean {
    const { queued } = this;
    const moved = this.#lastQueued >= BACKLOG_BYTES && queued < this.#lastQueued + this.addedBytes;
    [this.#lastQueued, this.addedBytes] = [queued, 0];
    return moved;
  }

  protected get queued(): number {
    return this.connection.queued;
  }

  protected overflow(): void {
    if (!this.connection.connected) return;
    this.connection.disconnect();
    this.onOverflow?.();
  }
}

export class WebSocketLink extends Link {
  readonly connection: WebSocket;
  readonly #maxQueuedBytes: number;

  constructor(socket: WebSocket, maxQueuedBytes: number) {
    super();
    this.connection = socket;
    this.#maxQueuedBytes = maxQueuedBytes;
  }

  send(packet: Uint8Array): void {
    // The webserver would do this too, but could not say which client it was.
    if (this.queued > this.#maxQueuedBytes) this.overflow();
    this.addedBytes += packet.length;
    this.connection.send(packet);
  }

  blast(packet: Uint8Array): void {
    this.send(asBlast(packet));
  }

  close(code: number): void {
    this.connection.close(code);
  }
}

export interface NativePorts {
  readonly pump: EventPump;
  readonly tcp: Server;
  readonly udp: Udp;
  readonly maxQueuedBytes: number;
  readonly pingIntervalMs: number;
}

export class NativeLink extends Link {
  readonly connection: ServerClient;
  /** Whether this may be Blue's client, which mishandles bursts and a denied channel list. */
  mayBeBlue = true;
  readonly #ports: NativePorts;
  readonly #window = new ReadWindow();
  /**
   * The wait for an answer, counted in the pacer's intervals to leave out stalls of this process.
   */
  #unansweredMs = 0;
  #udpAddress: Address | undefined;
  #udpConfirmed = false;
  #closing = false;
  #waiting: Uint8Array[] = [];
  #waitingBytes = 0;
  #burstBegan = 0;
  #burst = 0;
  #pacer: Timer | undefined;

  constructor(ports: NativePorts, client: ServerClient) {
    super();
    this.#ports = ports;
    this.connection = client;
  }

  /** Sends one packet to many. For those on TCP it is framed and copied once. */
  static sendToAll(links: Iterable<Link>, packet: Uint8Array): void {
    const frame = toFrame(packet);
    let time: number | undefined;
    const direct: ServerClient[] = [];
    let tcp: Server | undefined;
    for (const link of links) {
      if (!(link instanceof NativeLink)) {
        link.send(packet);
      } else if (link.#admit(frame, (time ??= link.#ports.pump.now))) {
        direct.push(link.connection);
        tcp = link.#ports.tcp;
      }
    }
    tcp?.broadcast(frame, direct);
  }

  send(packet: Uint8Array): void {
    const frame = toFrame(packet);
    if (this.#admit(frame, this.#ports.pump.now)) this.connection.write(frame);
  }

  blast(packet: Uint8Array): void {
    const { udp } = this.#ports;
    if (this.#udpAddress !== undefined && udp.hosting) udp.send(this.#udpAddress, packet);
  }

  close(): void {
    this.#closing = true;
    if (this.#waiting.length === 0) this.connection.close();
    // The queued frames can leave only if the client's pongs are read.
    else this.connection.resume();
  }

  /** Records the implementation that the client reports. Blue's client reports it at once. */
  identify(implementation: string): void {
    this.#unansweredMs = 0;
    this.mayBeBlue = !implementation.startsWith("lacewing-ts");
    if (this.mayBeBlue) this.#window.enforce();
    else this.#window.disable();
  }

  /** Returns whether the pong answers a ping of the read window. */
  notePong(): boolean {
    this.#unansweredMs = 0;
    return this.#window.notePong();
  }

  /** Sends all queued frames without pacing, for a server that may not be ticked again. */
  flush(): void {
    this.#window.disable();
    this.#sendWaiting(Infinity);
  }

  /**
   * Records the client's UDP address, and returns whether the datagram can be from this client. Ids
   * are reused at once, so a datagram before the client's hello is from the id's previous owner. An
   * early hello may be too, so the address can change until another datagram confirms it.
   */
  noteDatagram(from: Address, isHello: boolean): boolean {
    if (!isHello) this.#udpConfirmed ||= this.#udpAddress?.equals(from) ?? false;
    else if (!this.#udpConfirmed) this.#udpAddress = from;
    return this.#udpAddress !== undefined;
  }

  protected override get queued(): number {
    return this.connection.queued + this.#waitingBytes;
  }

  /** Returns true if the frame may be written now, and otherwise queues it. */
  #admit(frame: Uint8Array, time: number): boolean {
    this.addedBytes += frame.length;
    if (time - this.#burstBegan >= BURST_MS) [this.#burstBegan, this.#burst] = [time, 0];
    if (this.#waiting.length === 0 && this.#hasRoom()) {
      if (this.#window.needsPing) this.connection.write(this.#count(PING_FRAME));
      this.#count(frame);
      return true;
    }
    if (!this.connection.connected || this.#ports.pump.closed) return false;
    this.#waiting.push(frame);
    this.#waitingBytes += weightOf(frame.length);
    this.#pacer ??= new Timer(this.#ports.pump).onTick(() => this.#sendNextBurst());
    if (!this.#pacer.started) this.#pacer.start(BURST_MS);
    if (this.#waitingBytes > this.#ports.maxQueuedBytes) this.overflow();
    return false;
  }

  #hasRoom(): boolean {
    return !this.mayBeBlue || (this.#burst < BURST_MESSAGES && !this.#window.isFull);
  }

  #count(frame: Uint8Array): Uint8Array {
    this.#burst++;
    this.#window.noteSent(frame);
    return frame;
  }

  #sendNextBurst(): void {
    // No pong can come while we do not read, or while the ping has not left.
    const couldAnswer = this.#closing || (!this.connection.paused && this.connection.queued === 0);
    if (this.#window.isFull && couldAnswer) this.#unansweredMs += BURST_MS;
    if (this.#unansweredMs > IDENTIFY_TIMEOUT_MS) this.#window.exemptIfUnidentified();
    if (this.#unansweredMs > 2 * this.#ports.pingIntervalMs) this.#window.disable();
    this.#sendWaiting(BURST_MESSAGES);
  }

  #sendWaiting(count: number): void {
    if (!this.connection.connected) [this.#waiting, this.#waitingBytes] = [[], 0];
    [this.#burstBegan, this.#burst] = [this.#ports.pump.now, 0];
    const frames: Uint8Array[] = [];
    let taken = 0;
    for (const frame of this.#waiting) {
      if (this.#window.needsPing) frames.push(this.#count(PING_FRAME));
      if (taken === count || this.#window.isFull) break;
      frames.push(this.#count(frame));
      this.#waitingBytes -= weightOf(frame.length);
      taken++;
    }
    this.#waiting.splice(0, taken);
    if (frames.length > 0) this.connection.write(Buffer.concat(frames));
    if (this.#waiting.length > 0) return;
    this.#pacer?.stop();
    if (this.#closing) this.connection.close();
  }
}
