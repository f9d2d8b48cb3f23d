import { isIPv6, SocketAddress } from "node:net";
import { unmapIPv4 } from "../shared/network/ip.js";
import { checkInteger, checkString } from "../util/checks.js";
import { invalidArgument } from "../util/errors.js";

const FROM_SYSTEM = Symbol("from the system");

/** A host and a port. It does not change once made. */
export class Address {
  /** An IP address in its shortest form, or a name in lower case. */
  readonly host: string;
  /** The port, or 0 when none was given. */
  readonly port: number;
  /** Whether `host` is an IPv6 address. An IPv4 peer of a dual-stack listener is not. */
  readonly ipv6: boolean;

  /** Takes `("::1", 80)`, or both in one: `"example.com:80"`, `"[::1]:80"`. */
  constructor(host: string, port?: number);
  /** @internal */
  // eslint-disable-next-line @typescript-eslint/unified-signatures -- apart, it stays out of the typings
  constructor(host: string, port: number, origin: typeof FROM_SYSTEM);
  constructor(host: string, port?: number, origin?: typeof FROM_SYSTEM) {
    if (origin === FROM_SYSTEM) {
      this.host = host;
      this.port = port ?? 0;
      this.ipv6 = host.includes(":");
      return;
    }
    checkString("A host", host);
    const [, bracketed, plain, portText] =
      /^(?:\[([^\]]+)\]|([\p{L}\p{M}\p{N}_.-]+))(?::(\d+))?$/u.exec(host) ?? [];
    const name = bracketed ?? plain ?? host;
    if (plain === undefined && !isIPv6(name)) {
      throw invalidArgument("A host", "an IP address or a name", host);
    }
    this.host = plain?.toLowerCase() ?? canonicalIPv6(name);
    this.port = checkInteger("A port", port ?? Number(portText ?? 0), 0, 65535);
    this.ipv6 = this.host.includes(":");
  }

  /**
   * The key to use for a limit per client. For IPv4 it is `host`. For IPv6 it is the `/64` prefix,
   * such as `"2001:db8:0:1::/64"`, because one user can usually choose any address within that.
   */
  get network(): string {
    if (!this.ipv6) return this.host;
    const [front = [], back = []] = this.host
      .replace(/%.*/, "")
      .split("::")
      .map((half) => half.split(":").filter(Boolean));
    const zeros = Array<string>(8 - front.length - back.length).fill("0");
    return `${[...front, ...zeros, ...back].slice(0, 4).join(":")}::/64`;
  }

  /** Whether both have the same host and port. Names are not looked up. */
  equals(other: Address): boolean {
    return other instanceof Address && other.host === this.host && other.port === this.port;
  }

  /** As in a URL: `"127.0.0.1:80"`, `"[::1]:80"`. */
  toString(): string {
    return `${this.ipv6 ? `[${this.host}]` : this.host}:${this.port}`;
  }
}

/** The address of a peer as the system gave it, without the constructor's costly checks. */
export function peerAddress(host: string, port: number): Address {
  return new Address(host, port, FROM_SYSTEM);
}

function canonicalIPv6(host: string): string {
  const [address = host, zone] = host.split("%");
  const shortest = unmapIPv4(new SocketAddress({ address, family: "ipv6" }).address);
  return zone === undefined ? shortest : `${shortest}%${zone}`;
}
