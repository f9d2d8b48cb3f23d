// The one seam between src/io and the world outside: clocks, timers, chance, sockets and ports.
// The I/O thread has its own copy of this module, which always holds the real system.
import { randomBytes, randomInt } from "node:crypto";
import { createSocket, type RemoteInfo, type SocketOptions } from "node:dgram";
import { lookup, type LookupOptions } from "node:dns";
import { once } from "node:events";
import type { ClientRequestArgs } from "node:http";
import * as net from "node:net";
import { connect as connectTls, type ConnectionOptions } from "node:tls";
import { MessageChannel } from "node:worker_threads";
import { shortageOf } from "../../shared/files/descriptors.js";
import type { Eventually } from "./eventually.js";

export interface SystemTimer {
  unref(): this;
}

/** A TCP port or Unix socket that accepts connections. */
export interface SystemListener {
  /** Gives the port that was bound, or 0 for a Unix socket. */
  listen(options: net.ListenOptions): Eventually<number>;
  onError(listener: (error: Error) => void): void;
  close(): void;
}

/** What we use of a `dgram.Socket`. */
export interface DatagramSocket {
  address(): { port: number };
  send(data: Buffer, port: number, ip: string, done: (error: Error | null) => void): void;
  on(event: "message", listener: (data: Buffer, from: RemoteInfo) => void): unknown;
  on(event: "error", listener: (error: Error) => void): unknown;
  setBroadcast(isAllowed: boolean): void;
  getRecvBufferSize(): number;
  getSendBufferSize(): number;
  setRecvBufferSize(bytes: number): void;
  setSendBufferSize(bytes: number): void;
  close(): void;
}

export interface System {
  /** Milliseconds on a monotonic clock. */
  now(): number;
  /** Milliseconds since 1970. */
  wallClock(): number;
  setTimeout(callback: () => void, delayMs: number): SystemTimer;
  setInterval(callback: () => void, intervalMs: number): SystemTimer;
  /** Stops a time-out or an interval. */
  clearTimer(timer: SystemTimer | undefined): void;
  setImmediate(callback: () => void): void;

  /** From 0 to below 1. It is not for secrets. */
  random(): number;
  randomInt(limit: number): number;
  randomBytes(size: number): Buffer;

  createListener(options: net.ServerOpts, accept: (socket: net.Socket) => void): SystemListener;
  connect(options: net.TcpNetConnectOpts): net.Socket;
  connectTls(options: ConnectionOptions): net.Socket;
  /** What makes `ws` connect to `url` through this system. */
  webSocketOptions(url: string): Pick<ClientRequestArgs, "createConnection">;
  bindUdp(options: SocketOptions, port: number, ip: string): Eventually<DatagramSocket>;
  lookUp(name: string, options: Pick<LookupOptions, "family" | "order">): Eventually<string>;
  /** Returns the system's error if fewer than `count` descriptors are free. */
  shortageOf(count: number): Error | undefined;

  /** For a port that goes to the application's thread. */
  createChannel(): MessageChannel;
  /** For a port that the application passes on to a thread of its own. */
  createThreadChannel(): MessageChannel;
  /** Marks work, such as an import, that takes real time but is no part of the network's. */
  outside<Result>(work: Promise<Result>): Promise<Result>;
  /** Tells this thread from others whose code shares its modules, as simulated ones do. */
  threadKey(): string;
}

export const REAL_SYSTEM: System = {
  now: () => performance.now(),
  wallClock: () => Date.now(),
  setTimeout: (callback, delayMs) => setTimeout(callback, delayMs),
  setInterval: (callback, intervalMs) => setInterval(callback, intervalMs),
  clearTimer: (timer) => clearTimeout(timer as NodeJS.Timeout | undefined),
  setImmediate: (callback) => void setImmediate(callback),

  random: () => Math.random(),
  randomInt: (limit) => randomInt(limit),
  randomBytes: (size) => randomBytes(size),

  createListener(options, accept) {
    const server = net.createServer(options, accept);
    return {
      async listen(where) {
        await once(server.listen(where), "listening");
        return where.path === undefined ? (server.address() as net.AddressInfo).port : 0;
      },
      onError: (listener) => void server.on("error", listener),
      close: () => void server.close(),
    };
  },
  connect: (options) => net.connect(options),
  connectTls: (options) => connectTls(options),
  webSocketOptions: () => ({}),
  async bindUdp(options, port, ip) {
    const socket = createSocket(options);
    try {
      const listening = once(socket, "listening");
      socket.bind(port, ip);
      await listening;
    } catch (error) {
      socket.close();
      throw error;
    }
    return socket;
  },
  lookUp: (name, options) =>
    new Promise((resolve, reject) => {
      lookup(name, options, (error, address) => (error ? reject(error) : resolve(address)));
    }),
  shortageOf,

  createChannel: () => new MessageChannel(),
  createThreadChannel: () => new MessageChannel(),
  outside: (work) => work,
  threadKey: () => "",
};

export let system = REAL_SYSTEM;

/** For `lacewing-ts/testing`, which runs src/io on the application's thread. */
export function replaceSystem(replacement: System): void {
  system = replacement;
}
