import cluster from "node:cluster";
import type { ListenOptions, PortSharing } from "../bridge/protocol/server.js";
import { absolutePath, type FilePath } from "../shared/files/paths.js";
import { IpRanges } from "../shared/network/ip.js";
import { CANNOT_SHARE_PORTS, canSharePorts } from "../shared/network/reuse-port.js";
import { checkSocketPath } from "../shared/network/socket-path.js";
import { asGiven, flag, optional, readOptions, type OptionTable } from "../shared/options/table.js";
import { checkInteger } from "../util/checks.js";
import { invalidArgument, LacewingError } from "../util/errors.js";
import { Address } from "./address.js";

/** Where to listen, and which peers to accept. */
export interface FilterOptions {
  /** The port; 0 asks the system for a free one. */
  localPort?: number | undefined;
  /** The local address, such as `"127.0.0.1"`. Default: all of them. */
  localAddress?: string | undefined;
  /** The only peers let in: IP addresses, or ranges such as `"10.0.0.0/8"`. Default: anyone. */
  remoteAddress?: string | Address | readonly (string | Address)[] | undefined;
  /** `false` listens on IPv4 alone. Default: both families, where the machine has them. */
  ipv6?: boolean | undefined;
  /** Lets `Udp` sockets share a port. A TCP port can always be bound again at once. */
  reuse?: boolean | undefined;
  /**
   * Lets several processes listen on one TCP port. It needs Linux and Node 22.12. Default: true
   * where it has those, in a worker of `node:cluster` or pm2, unless the port is 0.
   */
  sharePort?: boolean | undefined;
  /** A Unix socket to listen on, in place of a port. Its peers have the host `"unix"`. */
  path?: FilePath | undefined;
}

const FILTER_OPTIONS = {
  localPort: asGiven<number | undefined>,
  localAddress: optional((address: string) => new Address(address)),
  remoteAddress: optional(readRemoteAddresses),
  ipv6: flag(true),
  reuse: flag(false),
  sharePort: optional(flag()),
  path: asGiven<FilePath | undefined>,
} satisfies OptionTable<FilterOptions>;

/**
 * `FilterOptions` as a class that validates them. `host` reads it once, so later changes do not
 * affect a server that is listening.
 */
export class Filter implements FilterOptions {
  /** The port; 0 asks the system for a free one. */
  localPort: number | undefined;
  /** The local address. */
  localAddress: string | undefined;
  /** The only peers let in. */
  remoteAddress: FilterOptions["remoteAddress"];
  /** `false` listens on IPv4 alone. */
  ipv6: boolean;
  /** Lets `Udp` sockets share a port (`SO_REUSEADDR`). */
  reuse: boolean;
  /** Lets several processes listen on one TCP port. */
  sharePort?: boolean | undefined;
  /** A Unix socket to listen on, in place of a port. */
  path?: FilePath | undefined;

  constructor(options: FilterOptions = {}) {
    listenOptions(options, 0);
    this.localPort = options.localPort;
    this.localAddress = options.localAddress;
    this.remoteAddress = options.remoteAddress;
    this.ipv6 = options.ipv6 ?? true;
    this.reuse = options.reuse ?? false;
    this.sharePort = options.sharePort;
    this.path = options.path;
  }
}

export function listenOptions(
  where: number | FilterOptions | undefined,
  defaultPort: number | undefined,
): ListenOptions {
  const filter = typeof where === "object" ? where : { localPort: where };
  const settings = readOptions("Filter", filter, FILTER_OPTIONS);
  const { localPort = defaultPort, localAddress: local, ipv6, reuse } = settings;
  const path = filter.path === undefined ? undefined : socketPathOf(filter, filter.path);
  if (local !== undefined && local.port !== 0) {
    throw invalidArgument("localAddress", "without a port (use localPort)", filter.localAddress);
  }
  if (local?.ipv6 && !ipv6) {
    throw invalidArgument("localAddress", "IPv4 when ipv6 is false", filter.localAddress);
  }

  const port = path === undefined ? checkInteger("The port", localPort, 0, 65535) : 0;
  return {
    path,
    sharing: portSharing(filter.sharePort, port),
    localPort: port,
    localAddress: local?.host,
    remoteAddresses: settings.remoteAddress,
    ipv6,
    reuse,
  };
}

function readRemoteAddresses(given: NonNullable<FilterOptions["remoteAddress"]>): string[] {
  const ranges = [given].flat().map((peer) => (peer instanceof Address ? peer.host : peer));
  // Constructed only so that a wrong range throws here, and not on the I/O thread.
  new IpRanges("remoteAddress", ranges);
  return ranges;
}

function socketPathOf(filter: FilterOptions, path: FilePath): string {
  if (path === "") throw invalidArgument("The option path", "the path of a Unix socket", path);
  for (const name of ["localPort", "localAddress", "remoteAddress"] as const) {
    if (filter[name] === undefined) continue;
    throw invalidArgument(name, "left out with path, as a Unix socket has none", filter[name]);
  }
  if (filter.sharePort === true) {
    throw invalidArgument("sharePort", "left out with path: give each process its own path", true);
  }
  return checkSocketPath("The option path", absolutePath(path));
}

/** Resolves the option `sharePort` for this process. pm2's workers are `node:cluster` workers. */
function portSharing(sharePort: boolean | undefined, port: number): PortSharing {
  if (sharePort === true) {
    if (canSharePorts()) return "asked";
    throw new LacewingError(
      "LW_CANNOT_SHARE_PORT",
      `Cannot share port ${port}. ${CANNOT_SHARE_PORTS}`,
    );
  }
  // Port 0 asks for an unused port, but the system may give two sharing sockets the same one.
  if (sharePort === false || port === 0 || !cluster.isWorker) return "off";
  return canSharePorts() ? "default" : "unavailable";
}
