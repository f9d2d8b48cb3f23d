import type { Socket } from "node:net";
import type { ListenOptions } from "../../bridge/protocol/server.js";
import { Counter } from "../../bridge/startup.js";
import { IpRanges, UNIX_PEER, unmapIPv4 } from "../../shared/network/ip.js";
import { CANNOT_SHARE_PORTS } from "../../shared/network/reuse-port.js";
import { codeOf, explain, LacewingError, toError } from "../../util/errors.js";
import type { IoContext } from "../thread/context.js";
import { DescriptorWatch } from "../thread/descriptors.js";
import { andThen, orElse, type Eventually } from "../thread/eventually.js";
import type { Reporter } from "../thread/reporter.js";
import { system, type SystemListener } from "../thread/system.js";
import { removeStaleSocket, socketFileError } from "./socket-file.js";

/** The kernel's accept queue. Node's default of 511 is too small for a burst of reconnections. */
const ACCEPT_BACKLOG = 4096;
/** Idle time after which the kernel starts to send TCP keep-alive probes. */
export const TCP_KEEP_ALIVE_MS = 60_000;

const LISTEN_REMEDIES: Readonly<Record<string, string>> = {
  EADDRINUSE: "the port is taken. Stop the other listener, or pass port 0 to be given a free one.",
  EACCES:
    "this user may not use the port. Ports below 1024 need privileges " +
    "(on Linux, CAP_NET_BIND_SERVICE); or choose a higher one.",
  EADDRNOTAVAIL: "this machine does not have that address. Check localAddress.",
  ENOTFOUND: "that name is not known. Check localAddress.",
};

/** What a taken port means to a listener that was to share it. */
const SHARING_REMEDIES = {
  asked: "the port is taken by a listener that does not share it, or by another user's.",
  default:
    "the port is taken by a listener that does not share it, by another user's, or by another " +
    "server of this process.",
  unavailable: `the port is taken, perhaps by another worker of this cluster. ${CANNOT_SHARE_PORTS}`,
};

/**
 * The addresses at which this thread listens with `reusePort`. A second listener of ours at the
 * same address is taken for a mistake, unless sharing was asked for.
 */
const sharedPlaces = new Map<Listener, string>();

export interface Peer {
  readonly host: string;
  readonly port: number;
  /** The client certificate of its connection, as DER in base64. Set only if it was verified. */
  readonly certificate?: string | undefined;
}

export interface Acceptor {
  readonly reporter: Reporter;
  /** Why there is no room for another connection, if there is none. */
  refusal(): LacewingError | undefined;
  accept(socket: Socket, peer: Peer): void;
}

/** A listening TCP port or Unix socket, for any protocol. Hands on the allowed connections. */
export class Listener {
  readonly #context: IoContext;
  readonly #acceptor: Acceptor;
  readonly #options: ListenOptions;
  readonly #allowed: IpRanges | undefined;
  readonly #server: SystemListener;
  readonly #descriptors: DescriptorWatch;

  constructor(context: IoContext, options: ListenOptions, acceptor: Acceptor) {
    this.#context = context;
    this.#acceptor = acceptor;
    this.#options = options;
    this.#descriptors = new DescriptorWatch(acceptor.reporter);
    this.#allowed =
      options.remoteAddresses && new IpRanges("remoteAddress", options.remoteAddresses);
    this.#server = system.createListener(
      {
        allowHalfOpen: true,
        noDelay: true,
        keepAlive: true,
        keepAliveInitialDelay: TCP_KEEP_ALIVE_MS,
      },
      (socket) => this.#admit(socket),
    );
  }

  /** Returns the port that was bound, or 0 for a Unix socket. */
  listen(): Eventually<number> {
    const { path } = this.#options;
    return andThen(path === undefined ? this.#listenOnPort() : this.#listenOnPath(path), (port) => {
      this.#server.onError((error) => {
        this.#acceptor.reporter.fault(explain(error, "Cannot accept a connection"));
      });
      return port;
    });
  }

  /** Also removes the file of a Unix socket. */
  close(): void {
    sharedPlaces.delete(this);
    this.#descriptors.stop();
    this.#server.close();
  }

  #listenOnPort(): Eventually<number> {
    const { localPort: port, localAddress, ipv6, sharing } = this.#options;
    // With no host, Node takes both families, or IPv4 alone on a machine without IPv6.
    const host = localAddress ?? (ipv6 ? undefined : "0.0.0.0");
    const place = `${system.threadKey()} ${host ?? "*"} ${port}`;
    const reusePort =
      sharing === "asked" || (sharing === "default" && ![...sharedPlaces.values()].includes(place));
    const options = { port, host, backlog: ACCEPT_BACKLOG, reusePort };
    const bound = orElse(
      () => this.#server.listen(options),
      (error) => {
        const isTaken = sharing !== "off" && codeOf(error) === "EADDRINUSE";
        throw listenError(error, this.#options, isTaken ? SHARING_REMEDIES[sharing] : undefined);
      },
    );
    return andThen(bound, (boundPort) => {
      if (reusePort) sharedPlaces.set(this, place);
      return boundPort;
    });
  }

  async #listenOnPath(path: string): Promise<number> {
    try {
      await removeStaleSocket(path);
      await this.#server.listen({ path, backlog: ACCEPT_BACKLOG });
    } catch (error) {
      throw socketFileError(error, path);
    }
    return 0;
  }

  #admit(socket: Socket): void {
    const context = this.#context;
    const { remotePort } = socket;
    const remoteAddress = this.#options.path === undefined ? socket.remoteAddress : UNIX_PEER;
    // Every protocol learns of a failure from "close", which follows.
    socket.on("error", ignore);
    // No address means that the peer has already left.
    const host = remoteAddress === undefined ? undefined : unmapIPv4(remoteAddress);
    if (host === undefined || !this.#letsIn(host)) {
      context.count(Counter.connectionsRefused);
      socket.destroy();
      return;
    }
    context.count(Counter.connectionsAccepted);
    context.count(Counter.connections);
    this.#descriptors.opened();
    socket.on("close", this.#onClose);
    this.#acceptor.accept(socket, { host, port: remotePort ?? 0 });
  }

  /** Shared by all sockets, since a closure for each would add memory to every held poll. */
  readonly #onClose = (): void => {
    this.#context.count(Counter.connections, -1);
    this.#descriptors.closed();
  };

  #letsIn(host: string): boolean {
    if (this.#allowed?.has(host) === false) return false;
    const refusal = this.#acceptor.refusal();
    if (refusal !== undefined) this.#acceptor.reporter.peerFault(refusal, host);
    return refusal === undefined;
  }
}

function ignore(): undefined {
  return undefined;
}

export function listenError(
  error: unknown,
  { localAddress, localPort }: ListenOptions,
  remedy?: string,
): Error {
  const code = codeOf(error) ?? "LW_INTERNAL";
  const where = `port ${localPort}${localAddress === undefined ? "" : ` of ${localAddress}`}`;
  const cause = remedy ?? LISTEN_REMEDIES[code] ?? toError(error).message;
  return new LacewingError(code, `Cannot listen on ${where}: ${cause}`);
}
