import { createServer, IncomingMessage, type Server, type ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { WebSettings } from "../../bridge/protocol/web.js";
import { badRequest, codeOf, type HttpError } from "../../util/errors.js";
import type { Peer } from "../listener.js";
import { freeSpent } from "../spent-bytes.js";
import { Http1Connection } from "./http1-connection.js";
import { headTooLarge, noProxy } from "./refusals.js";
import type { TransactionHandler } from "./transaction.js";

/**
 * Node gives up the socket for every `Upgrade` header. Only WebSocket's is one that we take up; a
 * request that offers another, as curl and Java offer h2c, is an ordinary one.
 */
class SelectiveMessage extends IncomingMessage {
  declare offersUpgrade: boolean | null;

  get upgrade(): boolean {
    if (this.offersUpgrade !== true) return false;
    const { upgrade, "content-length": length = "0", "transfer-encoding": coding } = this.headers;
    const isWebSocket = upgrade?.toLowerCase() === "websocket" && length === "0" && !coding;
    return this.method === "CONNECT" || (this.method === "GET" && isWebSocket);
  }

  set upgrade(offered: boolean | null) {
    this.offersUpgrade = offered;
  }
}

/** HTTP/1.1 by way of `node:http`, which is given sockets and never listens itself. */
export class Http1Engine {
  readonly #settings: WebSettings;
  readonly #handler: TransactionHandler;
  readonly #server: Server;
  readonly #connections = new WeakMap<Duplex, Http1Connection>();

  constructor(settings: WebSettings, handler: TransactionHandler) {
    this.#settings = settings;
    this.#handler = handler;
    // The connections keep time themselves: Node's keep-alive timer costs an allocation for each
    // request, and its request time-out would end an upload that is still flowing.
    const server = createServer({
      maxHeaderSize: Math.min(Math.ceil(settings.maxHeadBytes), 2 ** 30),
      IncomingMessage: SelectiveMessage,
      insecureHTTPParser: false,
      requireHostHeader: false,
      keepAliveTimeout: 0,
      requestTimeout: 0,
    });
    // Past its count Node drops headers in silence. Their size is the limit that matters.
    server.maxHeadersCount = 0;
    // Undocumented. Without it, a client's FIN discards the reply that it is waiting for.
    Object.assign(server, { httpAllowHalfOpen: true });

    const onRequest = (request: IncomingMessage, response: ServerResponse): void => {
      this.#connections.get(request.socket)?.received(request, response);
    };
    server
      .on("request", onRequest)
      .on("checkContinue", onRequest)
      .on("checkExpectation", onRequest);
    server.on("clientError", (error: Error & { rawPacket?: Buffer }, socket) => {
      // Each further read of a failed connection comes here too.
      if (error.rawPacket !== undefined) freeSpent(error.rawPacket);
      const fault = this.#faultOf(error);
      if (fault === undefined) socket.destroy();
      else this.#connections.get(socket)?.fail(fault);
    });
    server.on("upgrade", (request, socket, earlyData) => {
      this.#connections.get(socket)?.receivedUpgrade(request, earlyData);
    });
    server.on("connect", (_request, socket) => {
      this.#connections.get(socket)?.fail(noProxy());
    });
    this.#server = server;
  }

  accept(socket: Socket, peer: Peer, secure: boolean): Http1Connection {
    this.#server.emit("connection", socket);
    const connection = new Http1Connection(socket, peer, secure, this.#settings, this.#handler);
    this.#connections.set(socket, connection);
    return connection;
  }

  /** The reply to a parser's error; `undefined` for a socket's, which leaves nobody to reply to. */
  #faultOf(error: Error & { reason?: string }): HttpError | undefined {
    const code = codeOf(error) ?? "";
    if (code === "HPE_HEADER_OVERFLOW") return headTooLarge(this.#settings.maxHeadBytes);
    if (code === "HPE_INVALID_EOF_STATE") return badRequest("The request was cut short.");
    if (!code.startsWith("HPE_")) return undefined;
    return badRequest(`The request is not valid HTTP/1.1: ${error.reason ?? error.message}.`);
  }
}
