import type { SocketOptions } from "node:dgram";
import { EventEmitter } from "node:events";
import { isIP } from "node:net";
import process from "node:process";
import type { DatagramSocket } from "../../io/thread/system.js";
import { KiB } from "../../util/bytes.js";
import { systemError } from "../errors.js";
import type { SocketOwner } from "./fabric.js";
import { LOOPBACK, perHost, plainAddress, PortTable, type Host } from "./host.js";

const LARGEST_DATAGRAM_BYTES = 65_507;
/** What a slow line queues before it drops datagrams, as a router does. */
const MAX_QUEUED_BYTES = 64 * KiB;
const BROADCAST_ADDRESSES = ["255.255.255.255", "127.255.255.255"];

const portsOf = perHost(() => new PortTable<UdpSocket>());

/** A bound UDP socket. */
export class UdpSocket extends EventEmitter implements DatagramSocket {
  readonly #owner: SocketOwner;
  readonly #port: number;
  #mayBroadcast = false;

  constructor(owner: SocketOwner, { reuseAddr }: SocketOptions, port: number, ip: string) {
    super();
    const { host } = owner;
    const binding = { owner: this, ip: host.bindable(ip), isShared: reuseAddr === true };
    this.#owner = owner;
    this.#port = portsOf(host).bind(port, binding);
    owner.resources.add(this);
  }

  address(): { port: number } {
    return { port: this.#port };
  }

  send(data: Buffer, port: number, given: string, done: (error: Error | null) => void): void {
    const { fabric, host } = this.#owner;
    const ip = plainAddress(given);
    const isBroadcast = BROADCAST_ADDRESSES.includes(ip);
    let code: string | undefined;
    if (isIP(ip) === 0) code = "EINVAL";
    else if (data.length > LARGEST_DATAGRAM_BYTES) code = "EMSGSIZE";
    else if (isBroadcast && !this.#mayBroadcast) code = "EACCES";
    else {
      for (const to of isBroadcast ? fabric.hosts : [fabric.reached(host, ip)]) {
        if (to !== undefined) this.#sendTo(to, isBroadcast ? undefined : ip, port, data);
      }
    }
    process.nextTick(done, code === undefined ? null : systemError("send", code));
  }

  setBroadcast(isAllowed: boolean): void {
    this.#mayBroadcast = isAllowed;
  }

  // A datagram is read in the instant that it arrives, so no buffer can overflow.
  readonly getRecvBufferSize = (): number => Infinity;
  readonly getSendBufferSize = (): number => Infinity;
  readonly setRecvBufferSize = (): void => undefined;
  readonly setSendBufferSize = (): void => undefined;

  close(): void {
    portsOf(this.#owner.host).release(this.#port, this);
    this.#owner.resources.delete(this);
  }

  /** Without an `ip`, it is a broadcast, which all who share the port receive. */
  #sendTo(to: Host, ip: string | undefined, port: number, data: Buffer): void {
    const { fabric, host } = this.#owner;
    const random = fabric.random(`udp ${host.name} ${this.#port} ${to.name} ${port}`);
    const address = ip === LOOPBACK ? LOOPBACK : host.address;
    const from = { address, family: "IPv4", port: this.#port, size: data.length };
    const arrive = (): void => {
      const sockets = portsOf(to).ownersAt(ip ?? to.address, port);
      for (const socket of ip === undefined ? sockets : sockets.slice(-1)) {
        // A copy for each, since a receiver frees what it is given.
        socket.#owner.run(() => socket.emit("message", Buffer.from(data), from));
      }
    };
    const packet = { bytes: data.length, maxQueuedBytes: MAX_QUEUED_BYTES, arrive };
    fabric.send({ from: host, to, random }, packet);
  }
}
