import type { SocketOptions } from "node:dgram";
import type { ListenOptions } from "../../bridge/protocol/server.js";
import { KiB, MiB } from "../../util/bytes.js";
import { codeOf } from "../../util/errors.js";
import { listenError } from "../sockets/listener.js";
import { andThen, orElse, type Eventually } from "../thread/eventually.js";
import { system, type DatagramSocket } from "../thread/system.js";

/** Linux's default holds only a few hundred small datagrams. */
const RECEIVE_BUFFER_BYTES = 2 * MiB;
/** Room for the largest datagram and its header. macOS refuses one that its buffer cannot hold. */
const LEAST_BUFFER_BYTES = 128 * KiB;

/** Which addresses a socket can reach: 4, 6, or 0 for both. */
export type Family = 0 | 4 | 6;

export interface BoundSocket {
  readonly socket: DatagramSocket;
  readonly family: Family;
}

/** The socket's `send` takes IP addresses only. */
export function bindSocket(options: ListenOptions): Eventually<BoundSocket> {
  return orElse(
    () => bindAsAsked(options),
    (error) => {
      throw listenError(error, options);
    },
  );
}

function bindAsAsked(options: ListenOptions): Eventually<BoundSocket> {
  const { localAddress, ipv6 } = options;
  if (localAddress !== undefined) {
    const found = system.lookUp(localAddress, { family: ipv6 ? 0 : 4 });
    return andThen(found, (address) => bindTo(address, options));
  }
  return orElse(
    () => bindTo(ipv6 ? "::" : "0.0.0.0", options),
    (error) => {
      const lacksIPv6 = ["EAFNOSUPPORT", "EADDRNOTAVAIL"].includes(codeOf(error) ?? "");
      if (ipv6 && lacksIPv6) return bindTo("0.0.0.0", options);
      throw error;
    },
  );
}

function bindTo(address: string, { localPort, reuse }: ListenOptions): Eventually<BoundSocket> {
  const version = address.includes(":") ? 6 : 4;
  const options: SocketOptions = {
    type: `udp${version}`,
    reuseAddr: reuse,
    // Node's lookup would cost each datagram a regular expression and a `nextTick`.
    lookup: (host, _, found) => found(null, host, version),
  };
  return andThen(system.bindUdp(options, localPort, address), (socket): BoundSocket => {
    enlargeBuffer(socket, "Recv", RECEIVE_BUFFER_BYTES);
    enlargeBuffer(socket, "Send", LEAST_BUFFER_BYTES);
    return { socket, family: address === "::" ? 0 : version };
  });
}

function enlargeBuffer(socket: DatagramSocket, which: "Recv" | "Send", wantedBytes: number): void {
  for (let bytes = wantedBytes; bytes >= LEAST_BUFFER_BYTES; bytes /= 2) {
    try {
      if (socket[`get${which}BufferSize`]() < bytes) socket[`set${which}BufferSize`](bytes);
      return;
    } catch {
      // Some systems refuse a size over their limit, where Linux caps it.
    }
  }
}
