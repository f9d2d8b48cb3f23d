import { systemError } from "../errors.js";
import type { LinkChanges } from "./links.js";

const FIRST_FREE_PORT = 49_152;
const FREE_PORTS = 65_536 - FIRST_FREE_PORT;

export const LOOPBACK = "127.0.0.1";

/** What has bound a port. `ip` is unset for all of the host's addresses. */
export interface Binding<Owner> {
  readonly owner: Owner;
  readonly ip: string | undefined;
  readonly isShared: boolean;
}

/** One protocol's ports on one host. */
export class PortTable<Owner> {
  readonly #bound = new Map<number, Binding<Owner>[]>();
  #taken = 0;

  /** Returns the port, which is a free one if `port` is 0. */
  bind(port: number, binding: Binding<Owner>): number {
    const chosen = port === 0 ? this.#freePort() : port;
    const others = this.#bound.get(chosen) ?? [];
    const overlaps = ({ ip, isShared }: Binding<Owner>): boolean =>
      (ip === undefined || binding.ip === undefined || ip === binding.ip) &&
      !(isShared && binding.isShared);
    if (others.some(overlaps)) throw systemError("bind", "EADDRINUSE");
    this.#bound.set(chosen, [...others, binding]);
    return chosen;
  }

  release(port: number, owner: Owner): void {
    const others = this.#bound.get(port)?.filter((binding) => binding.owner !== owner) ?? [];
    if (others.length === 0) this.#bound.delete(port);
    else this.#bound.set(port, others);
  }

  ownersAt(ip: string, port: number): Owner[] {
    const bindings = this.#bound.get(port) ?? [];
    return bindings.filter((each) => (each.ip ?? ip) === ip).map(({ owner }) => owner);
  }

  #freePort(): number {
    for (let tries = 0; tries < FREE_PORTS; tries++) {
      const port = FIRST_FREE_PORT + (this.#taken++ % FREE_PORTS);
      if (!this.#bound.has(port)) return port;
    }
    throw systemError("bind", "EADDRNOTAVAIL");
  }
}

/** One direction of a host's line. */
interface LineQueue {
  /** When the earlier packets will have passed. */
  busyUntil: number;
  /** The same for datagrams alone. TCP does not back off here, so it must not crowd them out. */
  datagramsUntil: number;
}

/** One machine of the network. */
export class Host {
  readonly name: string;
  readonly address: string;
  link: LinkChanges = {};
  /** How often its line was taken down. A packet is lost if this changes while it is under way. */
  outages = 0;
  readonly sending: LineQueue = { busyUntil: 0, datagramsUntil: 0 };
  readonly receiving: LineQueue = { busyUntil: 0, datagramsUntil: 0 };

  constructor(name: string, address: string) {
    this.name = name;
    this.address = address;
  }

  /** The `ip` of a `Binding` for a local address. Throws if the host does not have that address. */
  bindable(ip: string | undefined): string | undefined {
    if (ip === undefined || ip === "::" || ip === "0.0.0.0") return undefined;
    const plain = plainAddress(ip);
    if (plain === LOOPBACK || plain === this.address) return plain;
    throw systemError("bind", "EADDRNOTAVAIL");
  }
}

/** The network speaks IPv4 alone. IPv6's spellings of its addresses mean the same. */
export function plainAddress(ip: string): string {
  return ip === "::1" || ip === "::" || ip === "0.0.0.0" ? LOOPBACK : ip.replace(/^::ffff:/i, "");
}

/** A value for each host, made on first use. */
export function perHost<Value>(make: () => Value): (host: Host) => Value {
  const values = new WeakMap<Host, Value>();
  return (host) => {
    const value = values.get(host) ?? make();
    values.set(host, value);
    return value;
  };
}
