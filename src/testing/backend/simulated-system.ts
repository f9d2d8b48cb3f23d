import { AsyncLocalStorage } from "node:async_hooks";
import type { SocketOptions } from "node:dgram";
import type { ClientRequestArgs } from "node:http";
import type { ServerOpts, Socket, TcpNetConnectOpts } from "node:net";
import { MessageChannel } from "node:worker_threads";
import {
  REAL_SYSTEM,
  replaceSystem,
  type System,
  type SystemTimer,
} from "../../io/thread/system.js";
import { noTls, noUnixSockets } from "../errors.js";
import type { Fabric, SocketOwner } from "../sockets/fabric.js";
import type { Host } from "../sockets/host.js";
import { connect, TcpListener } from "../sockets/tcp.js";
import { UdpSocket } from "../sockets/udp-socket.js";
import type { SeededRandom } from "../seeded-random.js";
import type { Task } from "../time/agenda.js";
import { recognizeSimulatedThreads } from "../time/real-work.js";
import { START_MS, type Scheduler } from "../time/scheduler.js";
import { VirtualPort } from "./virtual-port.js";

/** Whose code is running. It follows that code through promises and file operations. */
const current = new AsyncLocalStorage<System>();
let lastThreadKey = 0;

/** Makes this thread's copy of src/io use the system of whichever simulated thread is running. */
export function routeSystemCalls(): void {
  const router = Object.keys(REAL_SYSTEM).map((name) => {
    const route = (...args: unknown[]): unknown => {
      const system = current.getStore() ?? REAL_SYSTEM;
      return Reflect.apply(Reflect.get(system, name) as () => unknown, system, args);
    };
    return [name, route];
  });
  replaceSystem(Object.fromEntries(router) as System);
  recognizeSimulatedThreads(() => current.getStore() !== undefined);
}

class VirtualTimer implements SystemTimer {
  task: Task | undefined;

  unref(): this {
    return this;
  }
}

/** The world as one simulated I/O thread sees it. */
export class SimulatedSystem implements System, SocketOwner {
  readonly fabric: Fabric;
  readonly host: Host;
  readonly resources = new Set<{ close(): void }>();
  readonly #scheduler: Scheduler;
  readonly #name: string;
  readonly #startDateMs: number;
  readonly #key = String(++lastThreadKey);
  #hasEnded = false;

  /** `name` is unique in the network, and decides this thread's random values. */
  constructor(fabric: Fabric, host: Host, name: string, startDateMs: number) {
    this.fabric = fabric;
    this.host = host;
    this.#scheduler = fabric.scheduler;
    this.#name = name;
    this.#startDateMs = startDateMs;
  }

  run<Result>(work: () => Result): Result {
    return current.run(this, work);
  }

  /** As when a thread ends: its timers stop, and the system closes what it has left open. */
  end(): void {
    this.#hasEnded = true;
    this.run(() => {
      for (const resource of [...this.resources]) resource.close();
    });
    this.resources.clear();
  }

  randomFor(purpose: string): SeededRandom {
    return this.fabric.random(`${purpose} ${this.#name}`);
  }

  now(): number {
    return this.#scheduler.now;
  }

  wallClock(): number {
    return this.#startDateMs + Math.floor(this.#scheduler.now - START_MS);
  }

  setTimeout(callback: () => void, delayMs: number): SystemTimer {
    return this.#start(new VirtualTimer(), delayMs, callback);
  }

  setInterval(callback: () => void, intervalMs: number): SystemTimer {
    const timer = new VirtualTimer();
    const fire = (): void => {
      this.#start(timer, intervalMs, fire);
      callback();
    };
    return this.#start(timer, intervalMs, fire);
  }

  clearTimer(timer: SystemTimer | undefined): void {
    if (timer instanceof VirtualTimer && timer.task !== undefined) timer.task.run = undefined;
  }

  setImmediate(callback: () => void): void {
    this.#scheduler.soon(() => this.run(callback));
  }

  random(): number {
    return this.randomFor("fractions").fraction();
  }

  randomInt(limit: number): number {
    return this.randomFor("integers").below(limit);
  }

  randomBytes(size: number): Buffer {
    return this.randomFor("bytes").bytes(size);
  }

  createListener(options: ServerOpts, accept: (socket: Socket) => void): TcpListener {
    return new TcpListener(this, options, accept);
  }

  connect({ host = "localhost", port, allowHalfOpen }: TcpNetConnectOpts): Socket {
    return connect(this, host, port, allowHalfOpen);
  }

  connectTls(): never {
    throw noTls();
  }

  webSocketOptions(url: string): Pick<ClientRequestArgs, "createConnection"> {
    const { protocol, hostname, port } = new URL(url);
    if (protocol === "ws+unix:") throw noUnixSockets();
    if (protocol !== "ws:" && protocol !== "http:") throw noTls();
    const name = hostname.replace(/^\[|\]$/g, "");
    return { createConnection: () => connect(this, name, Number(port || 80)) };
  }

  bindUdp(options: SocketOptions, port: number, ip: string): UdpSocket {
    return new UdpSocket(this, options, port, ip);
  }

  lookUp(name: string): string {
    return this.fabric.lookUp(name);
  }

  shortageOf(): undefined {
    return undefined;
  }

  createChannel(): MessageChannel {
    const [port1, port2] = VirtualPort.pair(this.#scheduler, (work) => this.run(work));
    this.resources.add(port1);
    port1.on("close", () => this.resources.delete(port1));
    return { port1, port2 } as unknown as MessageChannel;
  }

  createThreadChannel(): MessageChannel {
    const channel = new MessageChannel();
    const { port1 } = channel;
    this.resources.add(port1);
    // A first listener refs a port, so later ones leave it as it is.
    port1.on("message", () => undefined).on("close", () => this.resources.delete(port1));
    port1.unref();
    return channel;
  }

  /** The caller goes on in a task, whose place does not depend on how long the work took. */
  outside<Result>(work: Promise<Result>): Promise<Result> {
    const release = this.#scheduler.hold();
    work.then(release, release);
    return new Promise((resolve) => this.#scheduler.soon(() => resolve(work)));
  }

  threadKey(): string {
    return this.#key;
  }

  #start(timer: VirtualTimer, delayMs: number, callback: () => void): VirtualTimer {
    // As in Node, no delay is under a millisecond.
    timer.task = this.#scheduler.at(this.now() + (delayMs >= 1 ? delayMs : 1), () => {
      if (!this.#hasEnded) this.run(callback);
    });
    return timer;
  }
}
