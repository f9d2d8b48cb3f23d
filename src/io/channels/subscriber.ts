import type { HttpError } from "../../util/errors.js";
import type { Delivery } from "./delivery.js";

/** What a subscriber needs of the channel that it has joined. */
interface JoinedChannel {
  remove(subscriber: Subscriber): void;
  dismiss(subscriber: Subscriber): void;
}

/** A client that waits for a channel's messages by long poll, event stream or WebSocket. */
export abstract class Subscriber {
  /** The cursor of the last message sent to it. Empty means "from now". */
  cursor: string;
  /** Whether it came with no cursor. */
  readonly isNew: boolean;
  /** When to send a keep-alive (an empty page), so that no proxy closes the idle connection. */
  keepAliveAt = Infinity;
  channel: JoinedChannel | undefined;
  subscription: { ended(): void } | undefined;
  /** Whether it has had its final answer, or its client has left. */
  gone = false;
  /** Whether it stays for more pages. A poll takes only one. */
  abstract readonly stays: boolean;

  constructor(cursor: string | undefined) {
    this.cursor = cursor ?? "";
    this.isNew = this.cursor === "";
  }

  abstract send(delivery: Delivery): void;
  /** Called after it has joined and has been sent any messages that were waiting. */
  abstract wait(): void;
  /** Called when a keep-alive is due. `empty` is a page with no messages. */
  abstract keepAlive(empty: Delivery): void;
  abstract refuse(error: HttpError): void;
  /** The server is closing, or the application has closed the subscription. */
  abstract dismiss(empty: Delivery): void;

  /** Its session has ended. */
  revoke(error: HttpError): void {
    this.refuse(error);
  }

  leave(): void {
    this.gone = true;
    this.channel?.remove(this);
    this.subscription?.ended();
  }
}
