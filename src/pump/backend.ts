import type { MessagePort } from "node:worker_threads";
import type { Gauge, GaugeId } from "../bridge/gauge.js";
import type { Message, MessageName } from "../bridge/messages.js";
import type { CounterIndex } from "../bridge/startup.js";
import type { Recorder, Replayer } from "./journal.js";

/** A message port that works without a tick, such as the port for a pool's results. */
export interface Port<Received = unknown, Sent = never> {
  /** Throws if `value` cannot be cloned. */
  post(value: Sent, transfer?: readonly ArrayBuffer[]): void;
  /** Returns the oldest waiting value, if any. It does not block. */
  receive(): { readonly message: Received } | undefined;
  /** Calls back from Node's loop, which the port then keeps alive until it closes or is unref'd. */
  listen(onMessage: (value: Received) => void, onClose?: () => void): void;
  unref(): void;
  close(): void;
}

/** Calls back once, after a delay. */
export interface OneShotTimer {
  /** Replaces an earlier setting. */
  set(delayMs: number): void;
  clear(): void;
}

/** What stands in for Node's loop where time is simulated. */
export interface VirtualLoop {
  /** Resolves once the work that is due now has had its turn. */
  nextIteration(): Promise<unknown>;
  createTimer(onFire: () => void): OneShotTimer;
  /** Keeps time moving, for a promise that is being awaited, until the returned function is called. */
  keepRunning(call: string): () => void;
  /** Wraps a pool's port, so that its jobs take no time. `wakeId` receives the pool's wake-ups. */
  paceJobs<Received, Sent>(port: Port<Received, Sent>, wakeId: number): Port<Received, Sent>;
  /** Throws, since simulated time cannot pass while the thread is blocked. */
  refuseToBlock(call: string): never;
}

/** The pump's table of gauges. */
export interface Gauges {
  create(): Gauge;
  /** Opens a gauge that the I/O thread created. */
  open(id: GaugeId): Gauge;
  add(id: GaugeId, change: number): void;
  close(id: GaugeId): void;
}

/**
 * All that a pump knows of the world outside its thread: events, answers, gauges, the time and
 * random ids. A backend holds no policy. The pump decides what runs when, and in which order.
 */
export interface Backend {
  /** Set if it makes a recording, or plays one. */
  readonly recorder?: Recorder;
  readonly replayer?: Replayer;

  /** Milliseconds on a monotonic clock. */
  now(): number;
  /**
   * The same clock, for deciding when to tick and for how long. A recording holds those decisions,
   * and so leaves these readings out.
   */
  pacingTime(): number;
  /** Milliseconds since 1970. */
  wallClock(): number;
  /** A running total of the time that this thread has waited for a core, or 0 if that is unknown. */
  coreWaitMs(): number;
  /** A UUID that cannot be guessed. */
  randomId(): string;

  /**
   * Copies a command, which is sent by the next `flush` at the latest. Blocks while the backlog is
   * full. If it throws, other commands are not affected.
   */
  send(target: number, name: MessageName, args: readonly unknown[]): void;
  flush(): void;
  /**
   * Runs a command after those already sent, and blocks for its result. `allowMs` is added to the
   * time-out.
   */
  call(target: number, name: MessageName, args: readonly unknown[], allowMs: number): unknown;
  readonly commandBacklog: number;

  /** How many events can be taken now. */
  readonly eventsWaiting: number;
  /** Takes the oldest event. Returns `undefined` if that event is still on its way. */
  takeEvent(): Message | undefined;
  /** Takes an event off the backlog. Events may be handled in any order. */
  eventHandled(event: Message): void;
  /** Tells the I/O thread what the tick has handled, in case it waits for room in the backlog. */
  tickEnded(): void;
  readonly eventBacklog: number;
  /** Blocks until an event arrives or the backend dies. False if neither happened in time. */
  sleep(timeoutMs: number): boolean;
  /** As `sleep`, without blocking. It is a hint, and may resolve with no event. */
  whenEventArrives(): Promise<unknown>;

  readonly gauges: Gauges;
  counter(index: CounterIndex): number;
  /** Reads a cell of shared memory that another thread writes. */
  readShared(cells: Int8Array | BigInt64Array, index: number): number;
  /** Takes over this thread's end of a channel. */
  openPort<Received, Sent = never>(port: MessagePort): Port<Received, Sent>;
  /** Creates a channel. Returns this thread's end, and the end to transfer. */
  createPort<Received, Sent = never>(): [Port<Received, Sent>, MessagePort];

  /** Set if time is simulated. The pump then waits on this, and never on Node's loop. */
  readonly virtualLoop?: VirtualLoop | undefined;
  /** The URL of the I/O thread's file. */
  readonly entry: string;
  /** Once true, always true. Commands then throw. */
  readonly isDead: boolean;
  /** If the backend is dead, throws the cause. */
  assertAlive(): void;
  /** Looks for a death that nothing has reported. It is too slow for every tick. */
  probe(): void;
  /** Sets what Node's loop calls when the backend has gone. */
  onExit(listener: () => void): void;
  /** Call each time that the application starts or stops turning the pump. */
  toggleTurned(): void;
  keepProcessAlive(keep: boolean): void;
  stop(): void;
}
