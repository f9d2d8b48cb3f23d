import type { ResumeSettings } from "../../bridge/protocol/websocket.js";
import type { WebSocketSettings } from "../../shared/options/websocket.js";
import { SECRET_PREFIX } from "../../shared/resume/frames.js";
import { KiB } from "../../util/bytes.js";
import { LacewingError } from "../../util/errors.js";
import type { Transaction } from "../http/transaction.js";
import type { IoContext } from "../thread/context.js";
import { system } from "../thread/system.js";
import type { Message } from "./frame.js";
import type { SocketLink } from "./message-socket.js";
import { ResumingSocket } from "./resuming-socket.js";
import type { Upgraded } from "./transport.js";

/** What a dropped socket counts for beside its messages, so that their number is bounded too. */
const SOCKET_BYTES = 4 * KiB;
const SECRET_BYTES = 24;

export function offeredProtocols(transaction: Transaction): string[] {
  return (transaction.header("sec-websocket-protocol") ?? "").split(",").map((name) => name.trim());
}

export function offeredSecret(transaction: Transaction): string | undefined {
  const name = offeredProtocols(transaction).find((each) => each.startsWith(SECRET_PREFIX));
  return name?.slice(SECRET_PREFIX.length);
}

/** Guards go by these. A client that could return by another URL could choose its guards. */
function urlOf(transaction: Transaction): string {
  const { secure, forwardedPrefix, target } = transaction;
  return JSON.stringify([secure, transaction.header("host"), forwardedPrefix, target]);
}

/** A webserver's sockets that can resume: their secrets, and what waits for the absent ones. */
export class ResumeTable {
  readonly bySecret = new Map<string, ServerResumingSocket>();
  readonly #maxAbsentBytes: number;
  /** What each dropped socket was last counted as. */
  readonly #absent = new Map<ServerResumingSocket, number>();
  #absentBytes = 0;

  constructor(maxAbsentBytes: number) {
    this.#maxAbsentBytes = maxAbsentBytes;
  }

  /** The socket that this request may resume. */
  find(transaction: Transaction): ServerResumingSocket | undefined {
    const socket = this.bySecret.get(offeredSecret(transaction) ?? "");
    return socket?.url === urlOf(transaction) && socket.mayResume ? socket : undefined;
  }

  /** Over the limit, the socket that keeps the most ends, so that it cannot push out the others. */
  countAbsent(socket: ServerResumingSocket): void {
    const bytes = SOCKET_BYTES + socket.keptBytes;
    this.#absentBytes += bytes - (this.#absent.get(socket) ?? 0);
    this.#absent.set(socket, bytes);
    while (this.#absentBytes > this.#maxAbsentBytes) {
      let [largest, most] = [socket, 0];
      for (const [each, kept] of this.#absent) if (kept > most) [largest, most] = [each, kept];
      this.forgetAbsent(largest);
      largest.evict(this.#maxAbsentBytes);
    }
  }

  forgetAbsent(socket: ServerResumingSocket): void {
    this.#absentBytes -= this.#absent.get(socket) ?? 0;
    this.#absent.delete(socket);
  }

  /** Ends the dropped sockets of a port. They have no connection that would pass this on. */
  wrapUpAbsent(secure: boolean): void {
    for (const socket of [...this.#absent.keys()])
      if (socket.cameSecurely === secure) socket.wrapUp();
  }
}

/** A server's resuming socket, which waits for its client to return. */
export class ServerResumingSocket extends ResumingSocket {
  /** How many of the request's handlers only led to further guards. */
  readonly leadingHandlers: number;
  url: string | undefined;
  cameSecurely = false;
  readonly #table: ResumeTable;
  readonly #dropTimeoutMs: number;
  readonly #applicationProtocol: string;
  /** The secret that the client has shown. It stays good until the client surely has the next. */
  #shownSecret: string | undefined;
  #nextSecret: string | undefined;
  #returns = 0;
  #peer = { host: "", port: 0 };

  constructor(
    context: IoContext,
    link: SocketLink,
    settings: WebSocketSettings,
    table: ResumeTable,
    { resumeMs, leadingHandlers, protocol }: ResumeSettings & { protocol: string | undefined },
  ) {
    super(context, link, settings, true);
    this.resumeMs = resumeMs;
    this.leadingHandlers = leadingHandlers;
    this.#table = table;
    this.#dropTimeoutMs = settings.dropTimeoutMs;
    this.#applicationProtocol = protocol ?? "";
    this.onGone.add(() => {
      table.forgetAbsent(this);
      this.#revokeSecret(this.#shownSecret);
      this.#revokeSecret(this.#nextSecret);
    });
  }

  /** Takes the first connection, or a later one in place of the one that it has. */
  welcome(upgraded: Upgraded, transaction: Transaction): void {
    const isFirst = this.url === undefined;
    if (!isFirst && this.transport !== undefined) this.drop();
    if (this.isOver) {
      upgraded.ws.terminate();
      return;
    }
    this.url = urlOf(transaction);
    this.cameSecurely = transaction.secure;
    this.#peer = transaction.peer;
    const secret = this.#renewSecret(offeredSecret(transaction));
    const { resumeMs } = this;
    const dropTimeoutMs = this.#dropTimeoutMs;
    const protocol = this.#applicationProtocol;
    this.attach(upgraded);
    if (isFirst) this.startTicking(dropTimeoutMs);
    this.protocol.greet({ secret, resumeMs, dropTimeoutMs, protocol }, isFirst);
  }

  /** What the session of a returning request ends. Only the last return counts, so none pile up. */
  revocableByReturn(): { readonly isOver: boolean; revoke(error: Error): void } {
    const number = ++this.#returns;
    const isOver = (): boolean => this.isOver || number !== this.#returns;
    return {
      get isOver() {
        return isOver();
      },
      revoke: (error) => this.revoke(error),
    };
  }

  evict(maxAbsentBytes: number): void {
    const message = `A dropped WebSocket was ended: over maxAbsentBytes (${maxAbsentBytes}) wait for absent peers.`;
    this.report(new LacewingError("LW_SLOW_PEER", message));
    this.destroy();
  }

  override write(message: Message): void {
    super.write(message);
    this.#countIfAbsent();
  }

  override writeLatest(message: Message, key?: string): void {
    super.writeLatest(message, key);
    this.#countIfAbsent();
  }

  protected override drop(): void {
    super.drop();
    this.#countIfAbsent();
  }

  protected refused(): void {
    this.drop();
  }

  protected established(): void {
    this.#revokeSecret(this.#shownSecret);
    this.#table.forgetAbsent(this);
    if (this.isDropped) this.remote.send("resumed", this.#peer.host, this.#peer.port);
  }

  /** A client that shows the older secret again is given the same new one, which it may have lost. */
  #renewSecret(shown: string | undefined): string {
    if (this.#nextSecret !== undefined && shown !== this.#nextSecret) return this.#nextSecret;
    this.#revokeSecret(this.#shownSecret);
    this.#shownSecret = this.#nextSecret;
    this.#nextSecret = system.randomBytes(SECRET_BYTES).toString("base64url");
    this.#table.bySecret.set(this.#nextSecret, this);
    return this.#nextSecret;
  }

  #revokeSecret(secret: string | undefined): void {
    if (secret !== undefined) this.#table.bySecret.delete(secret);
  }

  #countIfAbsent(): void {
    if (this.isDropped && !this.isOver) this.#table.countAbsent(this);
  }
}
