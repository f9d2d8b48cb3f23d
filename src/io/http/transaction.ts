import type { HttpError } from "../../util/errors.js";
import type { Connection, Handover } from "../sockets/connection-set.js";
import type { Peer } from "../sockets/listener.js";
import type { Sink } from "../sockets/stream-writer.js";
import type { Reporter } from "../thread/reporter.js";

/** It must not change once it has been sent. Giving the same one to many transactions saves work. */
export interface ReplyHead {
  status: number;
  statusMessage: string | undefined;
  /** Names and values in turn. */
  headers: string[];
}

export interface ReplySink extends Sink {
  end(): unknown;
}

/** Takes a request's body. If the body cannot be completed, it hears no more, and `closed` follows. */
export interface BodyReceiver {
  data(chunk: Buffer): void;
  end(): void;
}

/** Sets the pace of a body. A paused one holds the client up, and is not timed out. */
export interface BodyFlow {
  pause(): void;
  resume(): void;
}

export interface TransactionObserver {
  /** The client closed its sending side after the whole request. Comes only after `release`. */
  peerEnded(): void;
  /** The reply was sent whole, or never can be. Comes once and last, perhaps from within `send`. */
  closed(): void;
}

/**
 * One request and its reply: the seam between an HTTP engine and all that is built on it. An engine
 * parses, frames, keeps time and orders the replies; it knows nothing of the application.
 * test/io/http/transaction.test.js holds both engines to this contract.
 */
export interface Transaction {
  readonly method: string;
  /** The path and query, as sent. */
  readonly target: string;
  /** The request line and the headers, as shared/http/request-head.ts describes them. */
  readonly head: string;
  /** These two are the connection's, until a trusted proxy says otherwise. */
  peer: Peer;
  secure: boolean;
  /** The path that a trusted proxy took off the target, or `""`. */
  forwardedPrefix: string;
  readonly hasBody: boolean;
  readonly asksForWebSocket: boolean;
  /** Shared by all transactions of a connection: what their replies hold in memory. */
  readonly unsent: { bytes: number };
  /** Set once the head of a reply has been given. A second reply is ignored. */
  readonly sentStatus: number | undefined;
  /** Whether an error may go out as `application/problem+json`. */
  readonly problemDetails: boolean;
  observer: TransactionObserver | undefined;

  /** `name` is in lower case. */
  header(name: string): string | undefined;
  /** Adds a header to whichever reply is sent, unless that has its own of this name. */
  addReplyHeader(name: string, value: string): void;
  /** Starts the body, never from within this call, and lets a client that waits for it go on. */
  openBody(receiver: BodyReceiver): BodyFlow;
  /** Says that a chunk of the body, or a part of one, will not be read again. */
  spend(chunk: Buffer): void;
  /** The request has taken its place in the order of events, so the connection's next may start. */
  release(): void;
  /** Sends a whole reply. Its headers state the length. */
  send(head: ReplyHead, body: string | Buffer | undefined): void;
  /** Sends the head, and gives the place for the body. */
  begin(head: ReplyHead): ReplySink;
  /**
   * Ends a transaction that asks for a WebSocket and gives up its connection, which `successor`
   * looks after from then on. `headers` are for the 101. Gives `undefined` if the client has left.
   */
  upgrade(successor: Connection, headers: string[]): (Handover & { headers: string[] }) | undefined;
  /** Ends the transaction with no reply, or with no more of it. */
  abort(): void;
}

export interface TransactionHandler {
  readonly reporter: Reporter;
  readonly problemDetails: boolean;
  handle(transaction: Transaction): void;
  /** The engine itself has refused something that `peer` sent. */
  refused(error: HttpError, peer: Peer): void;
}
