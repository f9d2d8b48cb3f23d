import type { MessagePort } from "node:worker_threads";
import type { Gauge, GaugeId } from "../bridge/gauge.js";
import type { Message, MessageName } from "../bridge/messages.js";
import type { CounterIndex } from "../bridge/startup.js";

/** A line to another thread that needs no tick, such as the one for a pool's results. */
export interface Port<Received = unknown, Sent = never> {
  /** Throws if `value` cannot be cloned. */
  post(value: Sent, transfer?: readonly ArrayBuffer[]): void;
  /** Gives the oldest value that waits. It does not block. */
  receive(): { readonly message: Received } | undefined;
  /** Calls back from Node's loop, which the port then keeps alive until it closes or is unref'd. */
  listen(onMessage: (value: Received) => void, onClose?: () => void): void;
  unref(): void;
  close(): void;
}

/** The pump's table of gauges. */
export interface Gauges {
  create(): Gauge;
  /** For one that the I/O thread made. */
  open(id: GaugeId): Gauge;
  add(id: GaugeId, change: number): void;
  close(id: GaugeId): void;
}

/**
 * All that a pump knows of the world outside its thread: events, answers, gauges, the time and
 * chance. It holds no policy. What runs when, and in which order, is decided above it.
 */
export interface Backend {
  /** Milliseconds on a monotonic clock. */
  now(): number;
  /** Milliseconds since 1970. */
  wallClock(): number;
  /** A UUID that cannot be guessed. */
  randomId(): string;

  /**
   * Copies a command, which leaves by the next `flush`. Blocks while the backlog is full. If it
   * throws, no other command is harmed.
   */
  send(target: number, name: MessageName, args: readonly unknown[]): void;
  flush(): void;
  /** Runs a command after those already sent, and blocks for its result. It may take `allowMs`. */
  call(target: number, name: MessageName, args: readonly unknown[], allowMs: number): unknown;
  readonly commandBacklog: number;

  /** How many events can be taken now. */
  readonly eventsWaiting: number;
  /** Takes the oldest of them. `undefined` means that it is still on its way. */
  takeEvent(): Message | undefined;
  /** An event counts in the backlog until this is called, in any order. */
  eventHandled(event: Message): void;
  /** A tick is over, so whoever waits for room in the backlog should look again. */
  tickEnded(): void;
  readonly eventBacklog: number;
  /** Blocks until an event arrives or the backend dies. False if neither happened in time. */
  sleep(timeoutMs: number): boolean;
  /** The same, without blocking. It is a hint, and may resolve with no event. */
  whenEventArrives(): Promise<unknown>;

  readonly gauges: Gauges;
  counter(index: CounterIndex): number;
  /** Reads a cell of shared memory that another thread writes. */
  readShared(cells: Int8Array | BigInt64Array, index: number): number;
  /** Takes over this thread's end of a channel. */
  openPort<Received, Sent = never>(port: MessagePort): Port<Received, Sent>;
  /** Makes a channel, and gives this thread's end and the one to hand over. */
  createPort<Received, Sent = never>(): [Port<Received, Sent>, MessagePort];

  /** The URL of the I/O thread's file. */
  readonly entry: string;
  /** Once true, always true. Commands then throw. */
  readonly isDead: boolean;
  /** Throws the cause of its death. */
  assertAlive(): void;
  /** Looks for a death that nothing has reported. It is too slow for every tick. */
  probe(): void;
  /** Sets what Node's loop calls when the backend has gone. */
  onExit(listener: () => void): void;
  /** Somebody has begun to turn the pump, or has ceased to. */
  toggleTurned(): void;
  keepProcessAlive(keep: boolean): void;
  stop(): void;
}
