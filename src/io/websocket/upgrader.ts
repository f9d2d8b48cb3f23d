import { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { WebSocketServer } from "ws";
import type { Transaction } from "../http/transaction.js";
import type { Connection } from "../sockets/connection-set.js";
import { libraryOptions, type Library, type SizeLimit } from "./library.js";
import { LoneFrames } from "./lone-frames.js";
import type { Upgraded } from "./transport.js";

interface Upgrade {
  readonly transaction: Transaction;
  /** What looks after the connection from now on. */
  readonly successor: Connection;
  readonly protocol: string | undefined;
  readonly headers: string[];
}

/** Has `ws` answer requests with 101. */
export class Upgrader {
  readonly #server: WebSocketServer;
  readonly #loneFrames: LoneFrames;
  /** The reply that is being made, for the library's callbacks. */
  #reply: Pick<Upgrade, "protocol" | "headers"> = { protocol: undefined, headers: [] };

  constructor(library: Library, limit: SizeLimit) {
    this.#loneFrames = new LoneFrames(library, limit.maxMessageBytes);
    this.#server = new library.WebSocketServer({
      ...libraryOptions(limit),
      noServer: true,
      clientTracking: false,
      handleProtocols: () => this.#reply.protocol ?? false,
    });
    this.#server.on("headers", (lines) => {
      const { headers } = this.#reply;
      for (let at = 0; at < headers.length; at += 2)
        lines.push(headers.slice(at, at + 2).join(": "));
    });
  }

  /** Calls `take` at once, or returns false if the client has left. */
  upgrade(
    { transaction, successor, protocol, headers }: Upgrade,
    take: (upgraded: Upgraded) => void,
  ): boolean {
    const handover = transaction.upgrade(successor, headers);
    if (handover === undefined) return false;
    const { socket, earlyData } = handover;
    let isTaken = false;
    this.#reply = { protocol, headers: handover.headers };
    // The library writes the 101 as a string, and a head is Latin-1. Frames are bytes.
    socket.setDefaultEncoding("latin1");
    this.#server.handleUpgrade(messageOf(transaction, socket), socket, earlyData, (ws) => {
      isTaken = true;
      take({ ws, socket, loneFrames: this.#loneFrames });
      if (!ws.isPaused) socket.resume();
    });
    return isTaken;
  }
}

/** The library asks for a request of `node:http`, and reads no more of it than this. */
function messageOf(transaction: Transaction, socket: Socket): IncomingMessage {
  const headers = {
    upgrade: "websocket",
    "sec-websocket-version": "13",
    "sec-websocket-key": transaction.header("sec-websocket-key"),
    "sec-websocket-protocol": transaction.header("sec-websocket-protocol") || undefined,
  };
  return Object.assign(new IncomingMessage(socket), { method: "GET", headers });
}
