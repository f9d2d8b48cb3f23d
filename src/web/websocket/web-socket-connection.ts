import { Address } from "../../net/address.js";
import { Connection } from "../../net/tcp/connection.js";
import type { PumpCore, CloseListener } from "../../pump/core.js";
import type { ErrorRoute } from "../../pump/error-route.js";
import type { MessageSettings } from "../../shared/options/websocket.js";
import { isCloseCode } from "../../shared/resume/frames.js";
import type { Data } from "../../util/bytes.js";
import { checkFunction, checkString } from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";
import { MessageStream, type MessageHook, type MessageListener } from "./message-stream.js";

interface StreamOwner {
  readonly opened?: MessageListener["opened"];
  /** The socket has resumed, perhaps with another address. */
  readonly moved: (address: Address) => void;
  readonly gone: () => void;
}

/** What a server's `WebSocket` and a `WebSocketClient` have in common. */
export abstract class WebSocketConnection extends Connection {
  #stream: MessageStream | undefined;
  #onMessage: MessageHook | undefined;
  #onDrain: (() => unknown) | undefined;
  #onDrop: (() => unknown) | undefined;
  #onResume: (() => unknown) | undefined;
  #onClose: ((code: number, reason: string) => unknown) | undefined;

  /** @internal */
  get stream(): MessageStream | undefined {
    return this.#stream;
  }

  /**
   * The smoothed round trip in milliseconds, from pings; `undefined` until the first pong. Reading
   * it has the peer pinged, once a second at most.
   */
  get rttMs(): number | undefined {
    return this.#stream?.rttMs;
  }

  /** True between `onDrop` and `onResume`. The socket is still `connected`, and takes messages. */
  get dropped(): boolean {
    return this.#stream?.isDropped ?? false;
  }

  /** From `onClose` on, for a socket that resumes: the sent messages that may not have arrived. */
  get unacknowledged(): readonly (string | Buffer)[] {
    return (this.#stream?.isGone === true ? this.#stream.unacknowledged : undefined) ?? [];
  }

  /** Sets the hook for a message: a string for text, and a `Buffer` for binary. */
  onMessage(hook: (message: string | Buffer) => unknown): this {
    this.#onMessage = checkFunction("The onMessage hook", hook);
    if (this.#stream !== undefined) this.#stream.onMessage = hook;
    return this;
  }

  /** Sets the hook that runs when you can send again, after `send` returned false. */
  onDrain(hook: () => unknown): this {
    this.#onDrain = checkFunction("The onDrain hook", hook);
    return this;
  }

  /** Sets the hook for a socket that resumes losing its connection. `onResume` or `onClose` follows. */
  onDrop(hook: () => unknown): this {
    this.#onDrop = checkFunction("The onDrop hook", hook);
    return this;
  }

  /** Sets the hook for a dropped socket having a connection again. */
  onResume(hook: () => unknown): this {
    this.#onResume = checkFunction("The onResume hook", hook);
    return this;
  }

  /**
   * Sets the hook that runs once, after all others. The code 1006 means that no close frame came.
   */
  onClose(hook: (code: number, reason: string) => unknown): this {
    this.#onClose = checkFunction("The onClose hook", hook);
    return this;
  }

  /**
   * Queues a string as text, or a copy of bytes as binary. Returns false if the queue is full or
   * the peer has gone.
   */
  send(message: Data): boolean {
    return this.#stream?.write(message) ?? false;
  }

  /**
   * As `send`, for state of which only the newest matters. On a slow line the message waits, and a
   * newer one of the same key replaces it. Returns false if the peer has gone.
   */
  sendLatest(message: Data, key?: string): boolean {
    return this.#stream?.writeLatest(message, key) ?? false;
  }

  /**
   * Sends what is queued, and then a close frame. `code` is a standard one, or from 3000 to 4999.
   */
  override close(code = 1000, reason = ""): void {
    if (!isCloseCode(code)) {
      throw invalidArgument("A close code", "1000 to 1003, 1007 to 1014, or 3000 to 4999", code);
    }
    checkString("A close reason", reason);
    if (Buffer.byteLength(reason) > 123)
      throw invalidArgument("A close reason", "123 bytes at most", reason);
    this.#stream?.closeWith(code, reason);
  }

  /** @internal Makes the stream. `gone` is told of its end, ahead of the `onClose` hook. */
  protected openStream<Subject>(
    core: PumpCore,
    settings: MessageSettings,
    errors: ErrorRoute<Subject>,
    { opened, moved, gone }: StreamOwner,
  ): MessageStream {
    const closeListener: CloseListener = {
      pumpClosed: () => {
        stream.abandon();
        gone();
      },
    };
    const stream: MessageStream = new MessageStream(core, settings, errors, {
      opened: (...facts) => opened?.(...facts),
      dropped: () => {
        core.observer?.hookBegan("onDrop", stream.address);
        errors.runIn(stream.context, undefined, this.#onDrop);
      },
      resumed: (host, port) => {
        moved((stream.address = new Address(host, port)));
        core.observer?.hookBegan("onResume", stream.address);
        errors.runIn(stream.context, undefined, this.#onResume);
      },
      ended: () => undefined,
      drained: () => errors.runIn(stream.context, undefined, this.#onDrain),
      overflowed: (error) => errors.reportPeerFault(error),
      failed: (error, byPeer) => (byPeer ? errors.reportPeerFault(error) : errors.report(error)),
      disconnected: () => {
        core.closeListeners.delete(closeListener);
        core.release();
        gone();
        errors.runIn(
          stream.context,
          undefined,
          this.#onClose,
          stream.closeCode,
          stream.closeReason,
        );
      },
    });
    stream.onMessage = this.#onMessage;
    core.closeListeners.add(closeListener);
    core.retain();
    return (this.#stream = stream);
  }
}
