import { privateGauge } from "../../bridge/gauge.js";
import type { ResumeSettings } from "../../bridge/protocol/websocket.js";
import { isForeign } from "../../shared/http/origin.js";
import type { WebSocketSettings } from "../../shared/options/websocket.js";
import { MAX_FRAME_BYTES, REFUSED, RESUME_PROTOCOL } from "../../shared/resume/frames.js";
import { badRequest, HttpError, show } from "../../util/errors.js";
import type { Transaction } from "../http/transaction.js";
import type { IoContext } from "../thread/context.js";
import { Frame } from "./frame.js";
import { loadLibrary } from "./library.js";
import { MessageSocket, type SocketLink } from "./message-socket.js";
import {
  offeredProtocols,
  offeredSecret,
  ResumeTable,
  ServerResumingSocket,
} from "./resume-server.js";
import { Upgrader } from "./upgrader.js";

const TOKEN = /^[ \t]*([\w!#$%&'*+.^`|~-]+)[ \t]*$/;
const CANNOT_RESUME = "The socket has ended, its time is over, or this is another process.";

/** A webserver's WebSockets: checks their requests, upgrades them, and knows the open ones. */
export class WebSocketAcceptor {
  readonly sockets = new Map<number, MessageSocket>();
  readonly resumable: ResumeTable;
  readonly #context: IoContext;
  readonly #settings: WebSocketSettings;
  #upgraders: Record<"plain" | "resuming", Upgrader> | undefined;

  constructor(context: IoContext, settings: WebSocketSettings) {
    this.#context = context;
    this.#settings = settings;
    this.resumable = new ResumeTable(settings.maxAbsentBytes);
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
    if (this.isReturning(transaction) && !offeredProtocols(transaction).includes(RESUME_PROTOCOL)) {
      return badRequest(`A secret must come with ${RESUME_PROTOCOL}.`, "LW_BAD_WEBSOCKET");
    }
    // Browsers send cookies with a WebSocket that any site opens, and only Origin tells which did.
    const origin = transaction.header("origin");
    if (!isForeign(transaction, this.#settings.origins)) return undefined;
    const message = `A WebSocket from ${show(origin)} is refused. The option webSocket.origins allows others.`;
    return new HttpError(403, message, { code: "LW_FOREIGN_ORIGIN" });
  }

  /** Whether the request shows a secret, right or wrong. */
  isReturning(transaction: Transaction): boolean {
    return offeredSecret(transaction) !== undefined;
  }

  /** Must be done before `upgrade` or `resume`. */
  async load(): Promise<void> {
    const library = await loadLibrary();
    this.#upgraders ??= {
      plain: new Upgrader(library, this.#settings),
      resuming: new Upgrader(library, { maxMessageBytes: MAX_FRAME_BYTES }),
    };
  }

  /** Creates the counterpart, which takes the application's commands even before the upgrade. */
  create(
    link: SocketLink,
    protocol: string | undefined,
    resume: ResumeSettings | undefined,
  ): MessageSocket {
    const [context, settings] = [this.#context, this.#settings];
    const socket =
      resume === undefined
        ? new MessageSocket(context, link, settings, true)
        : new ServerResumingSocket(context, link, settings, this.resumable, {
            ...resume,
            protocol,
          });
    this.sockets.set(link.id, socket);
    socket.onGone.add(() => this.sockets.delete(link.id));
    return socket;
  }

  upgrade(
    socket: MessageSocket,
    transaction: Transaction,
    protocol: string | undefined,
    headers: string[],
  ): void {
    if (this.isReturning(transaction)) {
      // The client would take a new socket for its old one.
      socket.finish();
      this.#turnAway(transaction);
    } else if (socket instanceof ServerResumingSocket) {
      if (!this.#welcome(socket, transaction, headers)) socket.finish();
    } else {
      this.#attach(socket, transaction, protocol, headers);
    }
  }

  /** Gives a returning client its socket, or tells it that there is none. */
  resume(transaction: Transaction, headers: string[]): void {
    const socket = this.resumable.find(transaction);
    if (socket === undefined) this.#turnAway(transaction);
    else this.#welcome(socket, transaction, headers);
  }

  broadcast(ids: readonly number[], data: string | Buffer): void {
    const frame = new Frame(data);
    // One that resumes takes writes even after its end, to say that they did not arrive.
    const { receivers } = this.#context;
    for (const id of ids) {
      const socket = this.sockets.get(id);
      if (socket === undefined) receivers.invoke(id, "write", [data]);
      else socket.write(frame);
    }
  }

  broadcastLatest(ids: readonly number[], data: string | Buffer, key: string | undefined): void {
    const frame = new Frame(data);
    for (const id of ids) this.sockets.get(id)?.writeLatest(frame, key);
  }

  #attach(
    socket: MessageSocket,
    transaction: Transaction,
    protocol: string | undefined,
    headers: string[],
  ): void {
    const isUpgraded = this.#upgraders?.plain.upgrade(
      { transaction, successor: socket, protocol, headers },
      (upgraded) => socket.attach(upgraded),
    );
    if (isUpgraded !== true) socket.finish();
  }

  #welcome(socket: ServerResumingSocket, transaction: Transaction, headers: string[]): boolean {
    const upgrade = { transaction, successor: socket, protocol: RESUME_PROTOCOL, headers };
    const upgrader = this.#upgraders?.resuming;
    return upgrader?.upgrade(upgrade, (each) => socket.welcome(each, transaction)) === true;
  }

  /** By a close frame and not a status, since a page is not shown the status of a failed upgrade. */
  #turnAway(transaction: Transaction): void {
    const link = { id: this.#context.newId(), queued: privateGauge(), roundTrip: privateGauge() };
    const socket = new MessageSocket(this.#context, link, this.#settings, true);
    socket.endWith(REFUSED, CANNOT_RESUME);
    this.#attach(socket, transaction, RESUME_PROTOCOL, []);
  }
}

/** The library checks this too, but only after the application has accepted. */
function isProtocolList(header: string | undefined): boolean {
  // Some embedded clients send the header empty when they have no protocol to offer.
  if (header === undefined || header === "") return true;
  const names = header.split(",").map((name) => TOKEN.exec(name)?.[1]);
  return !names.includes(undefined) && new Set(names).size === names.length;
}
