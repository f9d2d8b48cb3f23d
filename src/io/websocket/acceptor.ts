import { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { WebSocketServer } from "ws";
import type { Gauge } from "../../bridge/gauge.js";
import { isForeign } from "../../shared/http/origin.js";
import type { WebSocketSettings } from "../../shared/options/websocket.js";
import { badRequest, HttpError, show } from "../../util/errors.js";
import type { Transaction } from "../http/transaction.js";
import type { IoContext } from "../thread/context.js";
import { Frame } from "./frame.js";
import { libraryOptions, loadLibrary } from "./library.js";
import { LoneFrames } from "./lone-frames.js";
import { MessageSocket } from "./message-socket.js";

const TOKEN = /^[ \t]*([\w!#$%&'*+.^`|~-]+)[ \t]*$/;

/** A webserver's WebSockets: checks their requests, upgrades them, and knows the open ones. */
export class WebSocketAcceptor {
  readonly sockets = new Map<number, MessageSocket>();
  readonly #context: IoContext;
  readonly #settings: WebSocketSettings;
  #server: WebSocketServer | undefined;
  #loneFrames: LoneFrames | undefined;
  /** The reply to the upgrade that is being made, for the library's callbacks. */
  #reply: { protocol: string | undefined; headers: readonly string[] } = {
    protocol: undefined,
    headers: [],
  };

  constructor(context: IoContext, settings: WebSocketSettings) {
    this.#context = context;
    this.#settings = settings;
  }

  /** Returns the error if the request must not reach the application. */
  refusal(transaction: Transaction): HttpError | undefined {
    if (transaction.header("sec-websocket-version") !== "13") {
      transaction.addReplyHeader("Sec-WebSocket-Version", "13");
      transaction.addReplyHeader("Upgrade", "websocket");
      transaction.addReplyHeader("Connection", "Upgrade");
      return new HttpError(426, "Only version 13 of WebSocket is spoken here.", {
        code: "LW_BAD_WEBSOCKET",
      });
    }
    if (!/^[+/\dA-Za-z]{22}==$/.test(transaction.header("sec-websocket-key") ?? "")) {
      return badRequest("Sec-WebSocket-Key is missing or malformed.", "LW_BAD_WEBSOCKET");
    }
    if (!isProtocolList(transaction.header("sec-websocket-protocol"))) {
      return badRequest("Sec-WebSocket-Protocol is no list of distinct names.", "LW_BAD_WEBSOCKET");
    }
    // Browsers send cookies with a WebSocket that any site opens, and only Origin tells which did.
    const origin = transaction.header("origin");
    if (!isForeign(transaction, this.#settings.origins)) return undefined;
    const message = `A WebSocket from ${show(origin)} is refused. The option webSocket.origins allows others.`;
    return new HttpError(403, message, { code: "LW_FOREIGN_ORIGIN" });
  }

  /** Must be done before `upgrade`. */
  async load(): Promise<void> {
    const library = await loadLibrary();
    if (this.#server !== undefined) return;
    const server = new library.WebSocketServer({
      ...libraryOptions(this.#settings),
      noServer: true,
      clientTracking: false,
      handleProtocols: () => this.#reply.protocol ?? false,
    });
    server.on("headers", (lines) => {
      const { headers } = this.#reply;
      for (let at = 0; at < headers.length; at += 2)
        lines.push(headers.slice(at, at + 2).join(": "));
    });
    this.#server = server;
    this.#loneFrames = new LoneFrames(library, this.#settings.maxMessageBytes);
  }

  /** Creates the counterpart, which takes the application's commands even before the upgrade. */
  create(id: number, gauge: Gauge): MessageSocket {
    const socket = new MessageSocket(this.#context, id, this.#settings, gauge, true);
    this.sockets.set(id, socket);
    socket.onGone.add(() => this.sockets.delete(id));
    return socket;
  }

  upgrade(
    messageSocket: MessageSocket,
    transaction: Transaction,
    protocol: string | undefined,
    headers: string[],
  ): void {
    const server = this.#server;
    const upgrade = transaction.upgrade(messageSocket, headers);
    let attached = false as boolean;
    if (server !== undefined && upgrade !== undefined) {
      this.#reply = { protocol, headers: upgrade.headers };
      // The library writes the 101 as a string, and a head is Latin-1. Frames are bytes.
      upgrade.socket.setDefaultEncoding("latin1");
      // The library calls back at once, or never if the client has left.
      server.handleUpgrade(
        messageOf(transaction, upgrade.socket),
        upgrade.socket,
        upgrade.earlyData,
        (ws) => {
          attached = true;
          messageSocket.attach(ws, upgrade.socket, this.#loneFrames);
          upgrade.socket.resume();
        },
      );
    }
    if (!attached) messageSocket.finish();
  }

  broadcast(ids: readonly number[], data: string | Buffer): void {
    const frame = new Frame(data);
    for (const id of ids) this.sockets.get(id)?.writeFrame(frame);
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

/** The library checks this too, but only after the application has accepted. */
function isProtocolList(header: string | undefined): boolean {
  // Some embedded clients send the header empty when they have no protocol to offer.
  if (header === undefined || header === "") return true;
  const names = header.split(",").map((name) => TOKEN.exec(name)?.[1]);
  return !names.includes(undefined) && new Set(names).size === names.length;
}
