import { MessageChannel, receiveMessageOnPort, type MessagePort } from "node:worker_threads";
import { v4 as uuid } from "uuid";
import { GaugeTable } from "../../bridge/gauge.js";
import { Inbox } from "../../bridge/inbox.js";
import type { Message, MessageName } from "../../bridge/messages.js";
import { Outbox } from "../../bridge/outbox.js";
import { ROOT } from "../../bridge/protocol/root.js";
import type { CounterIndex } from "../../bridge/startup.js";
import { now, wallClock } from "../../shared/time/clock.js";
import type { Backend, Gauges, Port } from "../backend.js";
import { coreWaitMs } from "./core-wait.js";
import { IoThread, type IoThreadSettings } from "./io-thread.js";

/** The real `Backend`: an I/O thread at the other end of two lanes, and the system's clock. */
export class ThreadBackend extends IoThread implements Backend {
  readonly gauges: Gauges;
  protected readonly gaugeTable: GaugeTable;
  readonly #inbox: Inbox;
  readonly #outbox: Outbox;
  readonly #maxBacklogBytes: number;

  constructor(settings: IoThreadSettings) {
    super(settings);
    this.gauges = this.gaugeTable = new GaugeTable(this.gaugeCells, 1);
    // Buffers are not pooled, since a hook may keep one or transfer its memory to another thread.
    this.#inbox = new Inbox(this.events, (length) => Buffer.allocUnsafeSlow(length));
    this.#outbox = new Outbox(this.commands);
    this.#maxBacklogBytes = settings.maxBacklogBytes;
  }

  now(): number {
    return now();
  }

  pacingTime(): number {
    return now();
  }

  wallClock(): number {
    return wallClock();
  }

  coreWaitMs(): number {
    return coreWaitMs();
  }

  randomId(): string {
    return uuid();
  }

  send(target: number, name: MessageName, args: readonly unknown[]): void {
    this.assertAlive();
    if (this.#outbox.hasBacklogOf(this.#maxBacklogBytes)) this.#awaitRoom();
    this.#outbox.put(target, name, args);
  }

  flush(): void {
    this.#outbox.flush();
  }

  call(target: number, name: MessageName, args: readonly unknown[], allowMs: number): unknown {
    this.send(ROOT, "call", [target, name, args]);
    this.flush();
    return this.awaitAnswer(allowMs);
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
  }

  get eventBacklog(): number {
    return this.#inbox.backlog;
  }

  sleep(timeoutMs: number): boolean {
    return !this.#inbox.maySleep() || this.#inbox.sleep(timeoutMs);
  }

  whenEventArrives(): Promise<unknown> {
    return this.#inbox.maySleep() ? this.#inbox.whenWoken() : Promise.resolve();
  }

  counter(index: CounterIndex): number {
    return this.counters[index] ?? 0;
  }

  readShared(cells: Int8Array | BigInt64Array, index: number): number {
    return Number(Atomics.load(cells as BigInt64Array, index));
  }

  openPort<Received, Sent>(port: MessagePort): Port<Received, Sent> {
    return wrapPort(port);
  }

  createPort<Received, Sent>(): [Port<Received, Sent>, MessagePort] {
    const { port1, port2 } = new MessageChannel();
    return [this.openPort(port1), port2];
  }

  #awaitRoom(): void {
    const outbox = this.#outbox;
    outbox.flush();
    this.blockUntil(
      () => outbox.backlog < this.#maxBacklogBytes,
      (timeoutMs) => outbox.sleepUntilHandled(timeoutMs),
    );
  }
}

export function wrapPort<Received, Sent>(port: MessagePort): Port<Received, Sent> {
  return {
    post: (value, transfer) => port.postMessage(value, transfer),
    receive: () => receiveMessageOnPort(port),
    listen: (onMessage, onClose) => {
      port.on("message", onMessage);
      if (onClose !== undefined) port.on("close", onClose);
    },
    unref: () => port.unref(),
    close: () => port.close(),
  };
}
