import type { HttpError } from "../../util/errors.js";
import type { Delivery } from "./delivery.js";

/** What a subscriber needs of the channel that it has joined. */
interface JoinedChannel {
  remove(subscriber: Subscriber): void;
  dismiss(subscriber: Subscriber): void;
}

/** Someone who waits for a channel's messages, by one transport or another. */
export abstract class Subscriber {
  /** What it has been sent up to. Empty stands for "from now". */
  cursor: string;
  /** Whether it came with no cursor. */
  readonly isNew: boolean;
  /** When it must be sent something, if only an empty page, before a proxy takes it for dead. */
  quietAt = Infinity;
  channel: JoinedChannel | undefined;
  subscription: { ended(): void } | undefined;
  /** Whether it has been answered for good, or its client has left. */
  gone = false;
  /** Whether it takes page after page, and not only one. */
  abstract readonly stays: boolean;

  constructor(cursor: string | undefined) {
    this.cursor = cursor ?? "";
    this.isNew = this.cursor === "";
  }

  abstract send(delivery: Delivery): void;
  /** It has no news for now, and goes on waiting. */
  abstract wait(): void;
  /** Nothing has come for a while. `empty` says so. */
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
