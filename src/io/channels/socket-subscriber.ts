import type { Notice } from "../../shared/channels/web-socket-extras.js";
import { KiB } from "../../util/bytes.js";
import type { HttpError } from "../../util/errors.js";
import { system } from "../thread/system.js";
import { Frame } from "../websocket/frame.js";
import type { MessageSocket } from "../websocket/message-socket.js";
import type { Delivery } from "./delivery.js";
import { PAGE_BYTES } from "./history.js";
import { Subscriber, type Source } from "./subscriber.js";

const TRY_AGAIN_LATER = 1013;
/** A larger page may take so long that its client would think the line dead. */
const LARGE_PAGE_BYTES = 8 * KiB;

const bySocket = new WeakMap<MessageSocket, Set<SocketSubscriber>>();

/** One subscription of a WebSocket, which may have several. */
export class SocketSubscriber extends Subscriber {
  readonly stays = true;
  readonly #socket: MessageSocket;
  readonly #takesNotices: boolean;
  readonly #onGone = (): void => this.leave();

  /** Returns the socket's position in the channel, if it had one. */
  static unsubscribe(socket: MessageSocket, channel: Source): string | undefined {
    const subscribers = [...(bySocket.get(socket) ?? [])];
    const subscriber = subscribers.find(({ channels }) => channels.includes(channel));
    const cursor = subscriber?.cursorIn(channel);
    subscriber?.drop(channel);
    if (subscriber?.gone && subscribers.length === 1) subscriber.#tellOfEnd();
    return cursor;
  }

  constructor(socket: MessageSocket, takesNotices: boolean) {
    super();
    this.#socket = socket;
    this.#takesNotices = takesNotices;
    socket.onGone.add(this.#onGone);
    bySocket.set(socket, (bySocket.get(socket) ?? new Set()).add(this));
  }

  refuse(): void {
    this.leave();
    this.#socket.endWith(TRY_AGAIN_LATER, "The channel is unavailable.");
  }

  override revoke(error: HttpError): void {
    this.leave();
    this.#socket.revoke(error);
  }

  override leave(): void {
    super.leave();
    this.#socket.onGone.delete(this.#onGone);
    bySocket.get(this.#socket)?.delete(this);
  }

  protected send({ frame }: Delivery): void {
    const isLarge = this.#takesNotices && frame.payloadBytes > LARGE_PAGE_BYTES;
    if (isLarge) this.#notify({ bytes: frame.payloadBytes });
    this.#socket.deliver(frame);
    // Its pong is a sign of life, while the regular ping waits behind further pages.
    if (isLarge) this.#socket.ping();
  }

  protected sendLast(): void {
    this.leave();
    this.#tellOfEnd();
  }

  protected wait(): void {
    // Nothing to do: the socket's own pings notice a peer that has gone.
  }

  protected awaitDrain(resume: () => void): boolean {
    return this.#socket.awaitRoom(PAGE_BYTES, resume);
  }

  /** Unless the application is only moving the socket to another channel. */
  #tellOfEnd(): void {
    if (!this.#takesNotices) return;
    const subscribers = bySocket.get(this.#socket) ?? [];
    const before = new Set(subscribers);
    system.setImmediate(() => {
      if ([...subscribers].every((each) => before.has(each))) this.#notify({ ended: true });
    });
  }

  #notify(notice: Notice): void {
    if (this.#takesNotices) this.#socket.deliver(new Frame(JSON.stringify({ lacewing: notice })));
  }
}
