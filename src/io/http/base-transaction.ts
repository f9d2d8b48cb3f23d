import type { Peer } from "../listener.js";
import { findHeader, type TransactionObserver } from "./transaction.js";

export interface TransactionConnection {
  readonly peer: Peer;
  readonly secure: boolean;
  readonly unsent: { bytes: number };
}

/** The part of a `Transaction` that is the same in every engine. */
export abstract class BaseTransaction {
  peer: Peer;
  secure: boolean;
  readonly unsent: { bytes: number };
  sentStatus: number | undefined;
  observer: TransactionObserver | undefined;
  #replyHeaders: [name: string, value: string][] | undefined;

  constructor({ peer, secure, unsent }: TransactionConnection) {
    this.peer = peer;
    this.secure = secure;
    this.unsent = unsent;
  }

  addReplyHeader(name: string, value: string): void {
    (this.#replyHeaders ??= []).push([name, value]);
  }

  protected withReplyHeaders(headers: string[]): string[] {
    if (this.#replyHeaders === undefined) return headers;
    const added = this.#replyHeaders.filter(
      ([name]) => name === "Vary" || findHeader(headers, name.toLowerCase()) === undefined,
    );
    return [...added.flat(), ...headers];
  }

  protected dropObserver(): void {
    const { observer } = this;
    this.observer = undefined;
    observer?.closed();
  }
}
