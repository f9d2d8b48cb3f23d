import type { MessageSettings } from "../../bridge/protocol/websocket.js";
import { Connection } from "../../net/connection.js";
import type { PumpCore, CloseListener } from "../../pump/core.js";
import type { ErrorRoute } from "../../pump/error-route.js";
import type { Data } from "../../util/bytes.js";
import { checkFunction, checkString } from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";
import { MessageStream, type MessageListener } from "./message-stream.js";

/** What a server's `WebSocket` and a `WebSocketClient` have in common. */
export abstract class WebSocketConnection extends Connection {
  #stream: MessageStream | undefined;
  #onMessage: ((message: string | Buffer) => unknown) | undefined;
  #onDrain: (() => unknown) | undefined;
  #onClose: ((code: number, reason: string) => unknown) | undefined;

  /** @internal */
  get stream(): MessageStream | undefined {
    return this.#stream;
  }

  /** Sets the hook for a message: a string for text, and a `Buffer` for binary. */
  onMessage(hook: (message: string | Buffer) => unknown): this {
    this.#onMessage = checkFunction("The onMessage hook", hook);
    return this;
  }

  /** Sets the hook for a peer that has caught up after `send` gave false. */
  onDrain(hook: () => unknown): this {
    this.#onDrain = checkFunction("The onDrain hook", hook);
    return this;
  }

  /** Sets the hook for the end, which comes once and last. 1006 means that there was no goodbye. */
  onClose(hook: (code: number, reason: string) => unknown): this {
    this.#onClose = checkFunction("The onClose hook", hook);
    return this;
  }

  /** Queues a string as text, or a copy of bytes as binary. False when the peer is behind or gone. */
  send(message: Data): boolean {
    return this.#stream?.write(message) ?? false;
  }

  /** Says goodbye after what is queued. `code` is one of the standard's, or from 3000 to 4999. */
  override close(code = 1000, reason = ""): void {
    const isStandard = code >= 1000 && code <= 1014 && (code < 1004 || code > 1006);
    if (!Number.isInteger(code) || !(isStandard || (code >= 3000 && code <= 4999))) {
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
    { opened, gone }: { opened?: MessageListener["opened"]; gone: () => void },
  ): MessageStream {
    const closeListener: CloseListener = {
      pumpClosed: () => {
        stream.abandon();
        gone();
      },
    };
    const stream: MessageStream = new MessageStream(core, settings, {
      opened: (...facts) => opened?.(...facts),
      data: (data, isText) =>
        errors.run(undefined, this.#onMessage, isText ? data.toString() : data),
      ended: () => undefined,
      drained: () => errors.run(undefined, this.#onDrain),
      overflowed: (error) => errors.reportPeerFault(error),
      failed: (error, byPeer) => (byPeer ? errors.reportPeerFault(error) : errors.report(error)),
      disconnected: () => {
        core.closeListeners.delete(closeListener);
        core.release();
        gone();
        errors.run(undefined, this.#onClose, stream.closeCode, stream.closeReason);
      },
    });
    core.closeListeners.add(closeListener);
    core.retain();
    return (this.#stream = stream);
  }
}
