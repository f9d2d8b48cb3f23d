import {
  createServer,
  type Http2Server,
  type IncomingHttpHeaders,
  type ServerHttp2Session,
  type ServerHttp2Stream,
} from "node:http2";
import type { Socket } from "node:net";
import type { WebSettings } from "../../../bridge/protocol/web.js";
import { MiB } from "../../../util/bytes.js";
import { StallTimer, type Connection } from "../../sockets/connection-set.js";
import type { Peer } from "../../sockets/listener.js";
import { wasReset } from "../../sockets/reset-watch.js";
import type { TransactionHandler } from "../transaction.js";
import { ReadPacer } from "./read-pacer.js";
import { Http2Transaction, type SharedConnection } from "./transaction.js";

const MAX_STRANDED_BYTES = 16 * MiB;

/** HTTP/2 through `node:http2`, for sockets that have negotiated it by ALPN. */
export class Http2Engine {
  readonly #settings: WebSettings;
  readonly #handler: TransactionHandler;
  readonly #server: Http2Server;

  constructor(settings: WebSettings, handler: TransactionHandler) {
    this.#settings = settings;
    this.#handler = handler;
    this.#server = createServer({
      // Browsers send each cookie as a header of its own, and Node's default is 128.
      maxHeaderListPairs: 4096,
      maxSessionMemory: 64,
      // Otherwise a header with a blank at either end is dropped. Node 20 does not have the option.
      ...{ strictFieldWhitespaceValidation: false },
      settings: {
        maxConcurrentStreams: Math.ceil(Math.min(settings.maxConcurrentStreams, 2 ** 31)),
        // The default of 64 KiB holds an upload to that much for each round trip.
        initialWindowSize: MiB,
        // Past this, a stream is reset with no explanation. Below it, we can answer 431.
        maxHeaderListSize: Math.ceil(Math.min(8 * settings.maxHeadBytes, 2 ** 24 - 1)),
      },
    });
  }

  accept(socket: Socket, peer: Peer): Connection {
    const sessions: ServerHttp2Session[] = [];
    this.#server.once("session", (session) => sessions.push(session)).emit("connection", socket);
    const [session] = sessions;
    if (session === undefined) throw new Error("node:http2 made no session for a socket.");
    return new Http2Connection(socket, session, peer, this.#settings, this.#handler);
  }
}

class Http2Connection implements Connection, SharedConnection {
  readonly peer: Peer;
  readonly secure = true;
  readonly handler: TransactionHandler;
  readonly unsent = { bytes: 0 };
  readonly pacer: ReadPacer;
  readonly #socket: Socket;
  readonly #session: ServerHttp2Session;
  readonly #settings: WebSettings;
  readonly #open = new Set<Http2Transaction>();
  readonly #idle = new StallTimer();
  #streams = 0;
  #strandedBytes = 0;

  constructor(
    socket: Socket,
    session: ServerHttp2Session,
    peer: Peer,
    settings: WebSettings,
    handler: TransactionHandler,
  ) {
    this.peer = peer;
    this.handler = handler;
    this.pacer = new ReadPacer(socket);
    this.#socket = socket;
    this.#session = session;
    this.#settings = settings;
    // HTTP/2 has no use for a half-open socket: a FIN means that the client has left.
    socket.on("end", () => this.cut());
    if (!session.destroyed) session.setLocalWindowSize(4 * MiB);
    session.on(
      "stream",
      (stream: ServerHttp2Stream, headers: IncomingHttpHeaders, _flags: number, raw?: string[]) => {
        const transaction = new Http2Transaction(this, stream, headers, raw ?? []);
        this.#streams++;
        this.#open.add(transaction);
        stream.on("close", () => {
          this.#open.delete(transaction);
          // Node never stops counting the unsent part of a reset stream against the session's
          // memory, and then refuses every request. So the client is sent to a new connection in
          // good time.
          if (stream.rstCode) this.#strandedBytes += transaction.lastWriteBytes;
          if (this.#strandedBytes > MAX_STRANDED_BYTES) this.wrapUp();
        });
        transaction.start(settings);
        this.pacer.countWork();
      },
    );
  }

  checkTimeouts(now: number): void {
    const { idleTimeoutMs, keepAliveTimeoutMs, headTimeoutMs } = this.#settings;
    // The pacer may have waited for a write of TLS's own, after which the session does not resume.
    this.pacer.resume();
    for (const transaction of this.#open) transaction.checkTimeouts(now, idleTimeoutMs);
    if (this.#open.size > 0) {
      this.#idle.reset();
      // A session can miss a reset altogether, and would keep its held requests for ever.
      if (wasReset(this.#socket)) this.cut();
      return;
    }
    const limitMs = this.#streams === 0 ? headTimeoutMs : keepAliveTimeoutMs;
    const idleMs = this.#idle.durationMs(this.#streams, now);
    if (idleMs >= limitMs + headTimeoutMs) this.cut();
    else if (idleMs >= limitMs) this.wrapUp();
  }

  wrapUp(): void {
    this.#session.close();
  }

  cut(): void {
    // The replies that were just given get one loop iteration in which to leave.
    setImmediate(() => {
      this.#session.destroy();
      this.#socket.destroy();
    });
  }
}
