import { createSocket, type Socket } from "node:dgram";
import { lookup } from "node:dns/promises";
import { once } from "node:events";
import type { ListenOptions } from "../../bridge/protocol/server.js";
import { KiB, MiB } from "../../util/bytes.js";
import { codeOf } from "../../util/errors.js";
import { listenError } from "../sockets/listener.js";

/** Linux's default holds only a few hundred small datagrams. */
const RECEIVE_BUFFER_BYTES = 2 * MiB;
/** Room for the largest datagram and its header. macOS refuses one that its buffer cannot hold. */
const LEAST_BUFFER_BYTES = 128 * KiB;

/** Which addresses a socket can reach: 4, 6, or 0 for both. */
export type Family = 0 | 4 | 6;

export interface BoundSocket {
  readonly socket: Socket;
  readonly family: Family;
}

/** The socket's `send` takes IP addresses only. */
export async function bindSocket(options: ListenOptions): Promise<BoundSocket> {
  const { localAddress, ipv6 } = options;
  try {
    if (localAddress !== undefined) {
      return await bindTo((await lookup(localAddress, ipv6 ? 0 : 4)).address, options);
    }
    return await bindTo(ipv6 ? "::" : "0.0.0.0", options).catch((error: unknown) => {
      const lacksIPv6 = ["EAFNOSUPPORT", "EADDRNOTAVAIL"].includes(codeOf(error) ?? "");
      if (ipv6 && lacksIPv6) return bindTo("0.0.0.0", options);
      throw error;
    });
  } catch (error) {
    throw listenError(error, options);
  }
}

async function bindTo(address: string, { localPort, reuse }: ListenOptions): Promise<BoundSocket> {
  const version = address.includes(":") ? 6 : 4;
  const socket = createSocket({
    type: `udp${version}`,
    reuseAddr: reuse,
    // Node's lookup would cost each datagram a regular expression and a `nextTick`.
    lookup: (host, _, found) => found(null, host, version),
  });
  try {
    const listening = once(socket, "listening");
    socket.bind(localPort, address);
    await listening;
  } catch (error) {
    socket.close();
    throw error;
  }
  enlargeBuffer(socket, "Recv", RECEIVE_BUFFER_BYTES);
  enlargeBuffer(socket, "Send", LEAST_BUFFER_BYTES);
  return { socket, family: address === "::" ? 0 : version };
}

function enlargeBuffer(socket: Socket, which: "Recv" | "Send", wantedBytes: number): void {
  for (let bytes = wantedBytes; bytes >= LEAST_BUFFER_BYTES; bytes /= 2) {
    try {
      if (socket[`get${which}BufferSize`]() < bytes) socket[`set${which}BufferSize`](bytes);
      return;
    } catch {
      // Some systems refuse a size over their limit, where Linux caps it.
    }
  }
}
