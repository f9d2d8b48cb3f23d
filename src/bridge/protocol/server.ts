import type { Gauge } from "../gauge.js";
import type { OwnerCommands, OwnerEvents } from "./root.js";

export interface ListenOptions {
  readonly localPort: number;
  readonly localAddress: string | undefined;
  /** Addresses and ranges that may connect; `undefined` for all. */
  readonly remoteAddresses: readonly string[] | undefined;
  readonly ipv6: boolean;
}

export interface HostCommands extends OwnerCommands {
  /** Gives the port that was bound. */
  host(options: ListenOptions): Promise<number>;
  unhost(): void;
}

export interface ServerSettings {
  readonly maxConnections: number;
  readonly idleTimeoutMs: number;
  readonly closeTimeoutMs: number;
}

export interface ServerCommands extends HostCommands {
  /** A `write` to each of these streams, for which the data crosses the bridge once. */
  broadcast(streamIds: number[], data: string | Buffer): void;
}

export interface ServerEvents extends OwnerEvents {
  connected(streamId: number, host: string, port: number, gauge: Gauge): void;
}
