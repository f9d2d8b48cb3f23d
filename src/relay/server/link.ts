import {
  Timer,
  type Address,
  type EventPump,
  type Server,
  type ServerClient,
  type Udp,
  type WebSocket,
} from "../../index.js";
import { asBlast, toFrame } from "../wire/framing.js";

/** Blue's client throws away all but 300 of the messages that one read gives it. */
const BURST_MESSAGES = 200;
const BURST_MS = 25;

/** The way to one client. */
export abstract class Link {
  abstract readonly connection: ServerClient | WebSocket;
  abstract send(packet: Uint8Array): void;
  abstract blast(packet: Uint8Array): void;
  /** Ends it after what is queued. The code is for a WebSocket. */
  abstract close(code: number): void;
}

export class WebSocketLink extends Link {
  readonly connection: WebSocket;

  constructor(socket: WebSocket) {
    super();
    this.connection = socket;
  }

  send(packet: Uint8Array): void {
    this.connection.send(packet);
  }

  blast(packet: Uint8Array): void {
    this.connection.send(asBlast(packet));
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
}

export class NativeLink extends Link {
  readonly connection: ServerClient;
  /** Where its first datagram came from. */
  udpAddress: Address | undefined;
  /** Whether it may be Blue's client, and must be spared bursts and a denied list. */
  mayBeBlue = true;
  onOverflow: (() => void) | undefined;
  readonly #ports: NativePorts;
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
    const now = performance.now();
    const direct: ServerClient[] = [];
    let tcp: Server | undefined;
    for (const link of links) {
      if (!(link instanceof NativeLink)) {
        link.send(packet);
      } else if (link.#admit(frame, now)) {
        direct.push(link.connection);
        tcp = link.#ports.tcp;
      }
    }
    tcp?.broadcast(frame, direct);
  }

  send(packet: Uint8Array): void {
    const frame = toFrame(packet);
    if (this.#admit(frame, performance.now())) this.connection.write(frame);
  }

  blast(packet: Uint8Array): void {
    const { udp } = this.#ports;
    if (this.udpAddress !== undefined && udp.hosting) udp.send(this.udpAddress, packet);
  }

  close(): void {
    this.#release(Infinity);
    this.connection.close();
  }

  /** Gives true if the frame may leave now, and otherwise queues it. */
  #admit(frame: Uint8Array, now: number): boolean {
    if (now - this.#burstBegan >= BURST_MS) [this.#burstBegan, this.#burst] = [now, 0];
    if (this.#waiting.length === 0 && (!this.mayBeBlue || ++this.#burst <= BURST_MESSAGES))
      return true;
    if (!this.connection.connected || this.#ports.pump.closed) return false;
    this.#waiting.push(frame);
    this.#waitingBytes += frame.length + 128;
    this.#pacer ??= new Timer(this.#ports.pump).onTick(() => this.#release(BURST_MESSAGES));
    if (!this.#pacer.started) this.#pacer.start(BURST_MS);
    if (this.#waitingBytes > this.#ports.maxQueuedBytes) this.onOverflow?.();
    return false;
  }

  #release(count: number): void {
    const frames = this.#waiting.splice(0, this.connection.connected ? count : Infinity);
    const bytes = Buffer.concat(frames);
    this.#waitingBytes -= bytes.length + 128 * frames.length;
    [this.#burstBegan, this.#burst] = [performance.now(), frames.length];
    if (frames.length > 0) this.connection.write(bytes);
    if (this.#waiting.length === 0) this.#pacer?.stop();
  }
}
