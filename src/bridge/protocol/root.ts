import type { MessagePort } from "node:worker_threads";
import type { TcpSettings } from "../../shared/options/tcp.js";
import type { GaugeId } from "../gauge.js";
import type { MessageName } from "../messages.js";
import type { NetworkDefaults } from "../network-defaults.js";
import type { ServerSettings } from "./server.js";
import type { Destination } from "./tcp.js";
import type { UdpSettings } from "./udp.js";
import type { WebSettings } from "./web.js";

/** The id of the pump and of its counterpart, the I/O thread itself. */
export const ROOT = 0;

export interface RootCommands {
  /** Runs a command, and answers with its outcome while the application's thread waits. */
  call(target: number, name: MessageName, args: unknown[]): void;
  adoptNetworkDefaults(defaults: NetworkDefaults): void;
  createServer(id: number, settings: ServerSettings): void;
  /** Makes a stream that takes commands at once, and starts to connect it. */
  connect(id: number, to: Destination, settings: TcpSettings, gauge: GaugeId): void;
  createUdp(id: number, settings: UdpSettings): void;
  createWebserver(id: number, settings: WebSettings): void;
  /** Returns the port on which another thread will post. Its values go to the receiver `id`. */
  createPostPort(id: number): MessagePort;
  /** The application is done with a gauge, whose cell can now be used again. */
  releaseGauge(gauge: GaugeId): void;
  /** Hooks have been set to answer peers, so the pump ought to be turned soon. */
  expectTicks(): void;
  /** Closes everything, allowing output that is already queued this long to leave. */
  shutDown(deadlineMs: number): Promise<void>;
}

export interface RootEvents {
  /** Another thread posted a value, here as `v8.serialize` wrote it. */
  posted(value: Buffer): void;
  exitPosted(): void;
}

/** The events of a handle that `createHandle` made with an `onPost` hook of its own. */
export interface HandleEvents extends Pick<RootEvents, "posted"> {
  /** The handle's last event. */
  closed(): void;
}

/** What a `RemotePump` sends: a serialized value, or the exit. */
export type RemotePost = Uint8Array | "exit";

/** The first message on a post port, from the I/O thread to the posting one. */
export interface PostPortGreeting {
  /** One cell: the weight of the posts that the I/O thread has yet to pass on. */
  readonly backlog: Int32Array;
}

export function postWeight(post: RemotePost): number {
  return post.length + 256;
}
