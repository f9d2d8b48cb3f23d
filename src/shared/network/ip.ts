import { BlockList, isIP, isIPv4 } from "node:net";
import { invalidArgument } from "../../util/errors.js";

/** The host of a peer on a Unix socket. It is not an IP address, so it never counts as local. */
export const UNIX_PEER = "unix";

/** A dual-stack socket shows an IPv4 peer as `::ffff:1.2.3.4`. */
export function unmapIPv4(host: string): string {
  return host.startsWith("::ffff:") && isIPv4(host.slice(7)) ? host.slice(7) : host;
}

/** A set of IP addresses, given one by one or as CIDR ranges. */
export class IpRanges {
  readonly #list = new BlockList();

  constructor(what: string, ranges: readonly string[]) {
    for (const range of ranges) {
      const [, host = "", bits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(range) ?? [];
      const family = isIP(host);
      const allBits = family === 4 ? 32 : 128;
      if (family === 0 || Number(bits ?? 0) > allBits) {
        throw invalidArgument(what, 'an IP address or a range such as "10.0.0.0/8"', range);
      }
      this.#list.addSubnet(host, Number(bits ?? allBits), family === 4 ? "ipv4" : "ipv6");
    }
  }

  has(host: string): boolean {
    return this.#list.check(host, isIPv4(host) ? "ipv4" : "ipv6");
  }
}

/** The option `trustedProxies`: addresses, ranges, and `"unix"` for peers on a Unix socket. */
export class TrustedProxies {
  readonly #ranges: IpRanges;
  readonly #trustsUnix: boolean;

  constructor(entries: readonly string[]) {
    const ranges = entries.filter((entry) => entry !== UNIX_PEER);
    this.#ranges = new IpRanges("trustedProxies", ranges);
    this.#trustsUnix = ranges.length < entries.length;
  }

  has(host: string): boolean {
    return host === UNIX_PEER ? this.#trustsUnix : this.#ranges.has(host);
  }
}
