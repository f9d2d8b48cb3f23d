import { MessageChannel, type MessagePort } from "node:worker_threads";
import { v4 as uuid } from "uuid";
import { fromFailure, toFailure } from "../../bridge/failure.js";
import { GaugeTable } from "../../bridge/gauge.js";
import { Inbox } from "../../bridge/inbox.js";
import type { Message, MessageName } from "../../bridge/messages.js";
import { Outbox } from "../../bridge/outbox.js";
import type { ListenOptions } from "../../bridge/protocol/server.js";
import type { CounterIndex } from "../../bridge/startup.js";
import type { Backend, Port } from "../../pump/backend.js";
import { wrapPort } from "../../pump/thread/thread-backend.js";
import { closedError } from "../../util/errors.js";
import { noTls, notSimulated, noUnixSockets } from "../errors.js";
import { SimulatedLoop } from "./simulated-loop.js";
import type { SimulatedSystem } from "./simulated-system.js";
import { SimulatedThread } from "./simulated-thread.js";
import { VirtualPort } from "./virtual-port.js";

const REFUSED_CALLS: Partial<Record<MessageName, () => Error>> = {
  hostSecure: noTls,
  setCertificate: noTls,
  setNamedCertificate: noTls,
  obtainCertificate: () => notSimulated("certificate authority", "Use plain connections here."),
  useRedis: () => notSimulated("Redis", "Leave out the option redis, to keep all in memory."),
};

export interface BackendSettings {
  readonly ioEntry: string;
  readonly maxBacklogBytes: number;
}

/** A `Backend` whose I/O thread is simulated. Messages cross the real bridge, and so are copied. */
export class SimulatedBackend implements Backend {
  readonly gauges: GaugeTable;
  readonly virtualLoop: SimulatedLoop;
  readonly entry: string;
  isDead = false;
  readonly #system: SimulatedSystem;
  readonly #thread: SimulatedThread;
  readonly #inbox: Inbox;
  readonly #outbox: Outbox;
  readonly #maxBacklogBytes: number;
  #onEvent: (() => void)[] = [];
  /** Settles when the I/O side has sent its last bytes, or has given up on them. */
  #shutDown: unknown;

  constructor(system: SimulatedSystem, { ioEntry, maxBacklogBytes }: BackendSettings) {
    this.entry = ioEntry;
    this.virtualLoop = new SimulatedLoop(system.fabric.scheduler);
    this.#system = system;
    this.#maxBacklogBytes = maxBacklogBytes;
    this.#thread = new SimulatedThread(system, maxBacklogBytes, {
      sent: (target) => this.virtualLoop.eventSent(target),
      flushed: () => this.#wake(),
    });
    this.gauges = new GaugeTable(this.#thread.startup.gauges, 1);
    this.#inbox = new Inbox(this.#thread.events, (length) => Buffer.allocUnsafeSlow(length));
    this.#outbox = new Outbox(this.#thread.commands);
  }

  now(): number {
    return this.#system.now();
  }

  pacingTime(): number {
    return this.#system.now();
  }

  wallClock(): number {
    return this.#system.wallClock();
  }

  coreWaitMs(): number {
    return 0;
  }

  randomId(): string {
    return uuid({ random: this.#system.randomFor("ids").bytes(16) });
  }

  send(target: number, name: MessageName, args: readonly unknown[]): void {
    this.assertAlive();
    // It would set this thread's own defaults, which are where the values came from.
    if (name === "adoptNetworkDefaults") return;
    if (this.#outbox.hasBacklogOf(this.#maxBacklogBytes)) {
      this.#outbox.flush();
      this.#thread.catchUp(() => undefined);
    }
    this.#outbox.put(target, name, args);
  }

  flush(): void {
    if (this.isDead) return;
    this.#outbox.flush();
    this.#thread.commandsFlushed();
  }

  call(target: number, name: MessageName, args: readonly unknown[]): unknown {
    this.assertAlive();
    const refusal = REFUSED_CALLS[name];
    if (refusal !== undefined) throw refusal();
    if (name === "host" && (args[0] as ListenOptions).path !== undefined) throw noUnixSockets();
    this.#outbox.flush();
    let answer: unknown;
    try {
      answer = this.#thread.catchUp(({ receivers }) => receivers.invoke(target, name, args));
    } catch (error) {
      throw fromFailure(toFailure(error));
    }
    if (!(answer instanceof Promise)) return answer;
    if (name !== "shutDown") throw notSimulated(`way to answer "${name}"`, "Use real sockets.");
    this.#shutDown = answer;
    return undefined;
  }

  get commandBacklog(): number {
    return this.#outbox.backlog;
  }

  get eventsWaiting(): number {
    return this.#inbox.waiting;
  }

  takeEvent(): Message | undefined {
    return this.#inbox.take();
  }

  eventHandled(event: Message): void {
    this.#inbox.handled(event);
  }

  tickEnded(): void {
    this.#inbox.report();
    this.#thread.eventsHandled();
  }

  get eventBacklog(): number {
    return this.#inbox.backlog;
  }

  sleep(): boolean {
    return this.virtualLoop.refuseToBlock("tick({ waitMs })");
  }

  whenEventArrives(): Promise<void> {
    if (this.#inbox.waiting > 0) return Promise.resolve();
    return new Promise((resolve) => this.#onEvent.push(resolve));
  }

  counter(index: CounterIndex): number {
    return this.#thread.startup.counters[index] ?? 0;
  }

  readShared(cells: Int8Array | BigInt64Array, index: number): number {
    return Number(Atomics.load(cells as BigInt64Array, index));
  }

  openPort<Received, Sent>(port: MessagePort): Port<Received, Sent> {
    const given: unknown = port;
    if (!(given instanceof VirtualPort)) return wrapPort(port);
    return {
      post: (value) => given.postMessage(value),
      receive: () => undefined,
      listen: (onMessage, onClose) => {
        // As a real port keeps Node's loop alive, this one keeps time moving.
        const stopRunning = this.virtualLoop.keepRunning("close() or inject()");
        given.on("message", onMessage).on("close", () => {
          stopRunning();
          onClose?.();
        });
      },
      unref: () => undefined,
      close: () => given.close(),
    };
  }

  createPort<Received, Sent>(): [Port<Received, Sent>, MessagePort] {
    const { port1, port2 } = new MessageChannel();
    return [wrapPort(port1), port2];
  }

  assertAlive(): void {
    if (this.isDead) throw closedError("EventPump");
  }

  // A simulated thread cannot die by itself, needs no warning, and keeps no process alive.
  readonly probe = (): void => undefined;
  readonly onExit = (): void => undefined;
  readonly toggleTurned = (): void => undefined;
  readonly keepProcessAlive = (): void => undefined;

  /** The I/O side goes on in virtual time, until its output is sent or its deadline has passed. */
  stop(): void {
    this.isDead = true;
    this.#thread.closeLanes();
    const end = (): void => this.#system.setImmediate(() => this.#system.end());
    void Promise.resolve(this.#shutDown).finally(end);
  }

  #wake(): void {
    if (this.#onEvent.length === 0 || this.#inbox.waiting === 0) return;
    const waiting = this.#onEvent;
    this.#onEvent = [];
    for (const resolve of waiting) resolve();
  }
}
