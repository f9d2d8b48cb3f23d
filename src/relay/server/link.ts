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
 * Blue's client throws away all but 300 of the messages that one read gives it. A `ReadWindow`
 * prevents that. This pace is all that protects a client that does not answer.
 */
const BURST_MESSAGES = 200;
const BURST_MS = 25;
/** How long a burst waits for a client to say what it is. Not every client does. */
const IDENTIFY_TIMEOUT_MS = 1000;
/** Less than this may only be on its way to the I/O thread, and says nothing about the reader. */
const BACKLOG_BYTES = 64 * 1024;

/** The way to one client. */
export abstract class Link {
  abstract readonly connection: ServerClient | WebSocket;
  /** Told that it was cut for reading too slowly. That can be in the middle of a delivery to many. */
  onOverflow: (() => void) | undefined;
  /** What was sent since `checkProgress`. */
  protected addedBytes = 0;
  #lastQueued = 0;

  abstract send(packet: Uint8Array): void;
  abstract blast(packet: Uint8Array): void;
  /** Ends it after what is queued. The code is for a WebSocket. */
  abstract close(code: number): void;

  /** Whether it had a backlog at the last call, and has taken some of that since. */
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
  /** Whether it may be Blue's client, and must be spared bursts and a denied list. */
  mayBeBlue = true;
  readonly #ports: NativePorts;
  readonly #window = new ReadWindow();
  /** Counted in the pacer's beats, so that a stall of our own is not in it. */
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
    // What waits needs its pongs.
    else this.connection.resume();
  }

  /** It has said what it is, as Blue's client does at once. */
  identify(implementation: string): void {
    this.#unansweredMs = 0;
    this.mayBeBlue = !implementation.startsWith("lacewing-ts");
    if (this.mayBeBlue) this.#window.enforce();
    else this.#window.disable();
  }

  /** Gives whether it was asked for. */
  notePong(): boolean {
    this.#unansweredMs = 0;
    return this.#window.notePong();
  }

  /** Gives up the pacing, for a server that may not be ticked again. */
  flush(): void {
    this.#window.disable();
    this.#sendWaiting(Infinity);
  }

  /**
   * Learns where its blasts go, and gives whether the datagram can be its own. Ids are reused at
   * once, so what comes before its hello is the last owner's, and so may an early hello be.
   */
  noteDatagram(from: Address, isHello: boolean): boolean {
    if (!isHello) this.#udpConfirmed ||= this.#udpAddress?.equals(from) ?? false;
    else if (!this.#udpConfirmed) this.#udpAddress = from;
    return this.#udpAddress !== undefined;
  }

  protected override get queued(): number {
    return this.connection.queued + this.#waitingBytes;
  }

  /** Gives true if the frame may leave now, and otherwise queues it. */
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
