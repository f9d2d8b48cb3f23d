import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { Readable } from "node:stream";
import { HttpError } from "../../util/errors.js";
import { PLAIN_TEXT } from "../../util/mime.js";
import type { Connection } from "../connection-set.js";
import type { Peer } from "../listener.js";
import type { Reporter } from "../reporter.js";
import type { Sink } from "../stream-writer.js";

export interface ReplyHead {
  status: number;
  statusMessage: string | undefined;
  /** Names and values in turn. */
  headers: string[];
}

export interface ReplySink extends Sink {
  end(): unknown;
}

export interface Upgrade {
  readonly request: IncomingMessage;
  readonly socket: Socket;
  /** What the client sent after its request. */
  readonly earlyData: Buffer;
  /** For the 101. */
  readonly headers: string[];
}

export interface TransactionObserver {
  /** The client closed its sending side after the whole request. Comes only after `release`. */
  peerEnded(): void;
  /** The reply was sent whole, or never can be. Comes once, and last. */
  closed(): void;
}

/**
 * One request and its reply: the seam between an HTTP engine and all that is built on it. An engine
 * parses, frames, keeps time and orders the replies; it knows nothing of the application.
 */
export interface Transaction {
  readonly method: string;
  /** The path and query, as sent. */
  readonly target: string;
  /** Names and values in turn, as sent. */
  readonly rawHeaders: readonly string[];
  /** These two are the connection's, until a trusted proxy says otherwise. */
  peer: Peer;
  secure: boolean;
  readonly hasBody: boolean;
  /** Shared by all transactions of a connection: what their replies hold in memory. */
  readonly unsent: { bytes: number };
  /** Set once the head of a reply has been given. */
  readonly sentStatus: number | undefined;
  observer: TransactionObserver | undefined;

  /** `name` is in lower case. */
  header(name: string): string | undefined;
  /** Adds a header to whichever reply is sent, unless that has its own of this name. */
  addReplyHeader(name: string, value: string): void;
  /** Gives the body, and tells a client that waits for `100 Continue` to send it. */
  openBody(): Readable;
  /** Says that a chunk of the body, or a part of one, will not be read again. */
  spend(chunk: Buffer): void;
  /** The request has taken its place in the order of events, so the connection's next may start. */
  release(): void;
  /** Sends a whole reply. Its headers state the length. */
  send(head: ReplyHead, body: string | Buffer | undefined): void;
  /** Sends the head, and gives the place for the body. */
  begin(head: ReplyHead): ReplySink;
  /**
   * Only a request for a WebSocket has this. It ends the transaction and gives up its connection,
   * which `successor` looks after from then on. Gives `undefined` if the client has left.
   */
  takeSocket?: (successor: Connection, headers: string[]) => Upgrade | undefined;
  /** Ends the transaction with no reply, or with no more of it. */
  abort(): void;
}

export interface TransactionHandler {
  readonly reporter: Reporter;
  handle(transaction: Transaction): void;
  /** The engine itself has refused something that `peer` sent. */
  refused(error: HttpError, peer: Peer): void;
}

/** Answers with the error's status, and its message as plain text. */
export function sendError(transaction: Transaction, error: HttpError): void {
  const body = `${error.message}\n`;
  const headers = ["Content-Type", PLAIN_TEXT, "Content-Length", String(Buffer.byteLength(body))];
  if (error.status === 503) headers.push("Retry-After", "1");
  transaction.send({ status: error.status, statusMessage: undefined, headers }, body);
}

export function unavailable(code: string, reason: string): HttpError {
  return new HttpError(503, `${reason} Try again shortly.`, { code });
}

/** Removes a header from a list of names and values, and gives its value. */
export function takeHeader(headers: string[], name: string): string | undefined {
  const at = headers.findIndex((text, index) => index % 2 === 0 && text.toLowerCase() === name);
  return at < 0 ? undefined : headers.splice(at, 2)[1];
}

/** The value of a header in a list of names and values. `name` is in lower case. */
export function findHeader(headers: readonly string[], name: string): string | undefined {
  for (let at = 0; at < headers.length; at += 2) {
    const candidate = headers[at];
    if (candidate?.length === name.length && candidate.toLowerCase() === name)
      return headers[at + 1];
  }
  return undefined;
}
