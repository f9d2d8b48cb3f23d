import type { ListenOptions } from "../bridge/protocol/server.js";
import { checkBoolean, checkInteger, checkOptions } from "../util/checks.js";
import { invalidArgument } from "../util/errors.js";
import { IpRanges } from "../util/ip.js";
import { Address } from "./address.js";

/** Where to listen, and to whom. */
export interface FilterOptions {
  /** The port; 0 asks the system for a free one. */
  localPort?: number | undefined;
  /** The local address, such as `"127.0.0.1"`. Default: all of them. */
  localAddress?: string | undefined;
  /** The only peers let in: IP addresses, or ranges such as `"10.0.0.0/8"`. Default: anyone. */
  remoteAddress?: string | Address | readonly (string | Address)[] | undefined;
  /** `false` listens on IPv4 alone. Default: both families, where the machine has them. */
  ipv6?: boolean | undefined;
  /** Lets `Udp` sockets share a port. A TCP port is never shared, and can be bound again at once. */
  reuse?: boolean | undefined;
}

/** `FilterOptions`, checked. `host` reads it once, so later changes do not affect a listener. */
export class Filter implements FilterOptions {
  /** The port; 0 asks the system for a free one. */
  localPort: number | undefined;
  /** The local address. */
  localAddress: string | undefined;
  /** The only peers let in. */
  remoteAddress: FilterOptions["remoteAddress"];
  /** `false` listens on IPv4 alone. */
  ipv6: boolean;
  /** `SO_REUSEADDR`. */
  reuse: boolean;

  constructor(options: FilterOptions = {}) {
    listenOptions(options, 0);
    this.localPort = options.localPort;
    this.localAddress = options.localAddress;
    this.remoteAddress = options.remoteAddress;
    this.ipv6 = options.ipv6 ?? true;
    this.reuse = options.reuse ?? false;
  }
}

const FILTER_OPTIONS = ["localPort", "localAddress", "remoteAddress", "ipv6", "reuse"];

export function listenOptions(
  where: number | FilterOptions | undefined,
  defaultPort: number | undefined,
): ListenOptions {
  const filter = typeof where === "object" ? where : { localPort: where };
  checkOptions("Filter", filter, FILTER_OPTIONS);
  const { localPort = defaultPort, remoteAddress, ipv6 = true, reuse = false } = filter;
  checkBoolean("ipv6", ipv6);
  checkBoolean("reuse", reuse);

  const local = filter.localAddress === undefined ? undefined : new Address(filter.localAddress);
  if (local !== undefined && local.port !== 0) {
    throw invalidArgument("localAddress", "without a port (use localPort)", filter.localAddress);
  }
  if (local?.ipv6 && !ipv6) {
    throw invalidArgument("localAddress", "IPv4 when ipv6 is false", filter.localAddress);
  }
  const remoteAddresses =
    remoteAddress === undefined
      ? undefined
      : [remoteAddress].flat().map((peer) => (peer instanceof Address ? peer.host : peer));
  if (remoteAddresses !== undefined) new IpRanges("remoteAddress", remoteAddresses);

  return {
    localPort: checkInteger("The port", localPort, 0, 65535),
    localAddress: local?.host,
    remoteAddresses,
    ipv6,
    reuse,
  };
}
