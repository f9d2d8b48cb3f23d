import { serialize } from "node:v8";
import { MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { postWeight, type PostPortGreeting, type RemotePost } from "../bridge/protocol/root.js";
import { MiB } from "../util/bytes.js";
import { closedError, invalidArgument, LacewingError, toError } from "../util/errors.js";

const MAX_WAITING_BYTES = 16 * MiB;

/** Posts to a pump from another thread, and wakes it if it sleeps. */
export class RemotePump {
  readonly #port: MessagePort;
  readonly #backlog: Int32Array;
  #closed = false;

  /** `handle` is the result of `pump.createHandle()`, transferred to this thread. */
  constructor(handle: MessagePort) {
    const first = handle instanceof MessagePort ? receiveMessageOnPort(handle) : undefined;
    const backlog = (first?.message as Partial<PostPortGreeting> | undefined)?.backlog;
    if (!(backlog instanceof Int32Array)) {
      throw invalidArgument("The handle", "an unused result of pump.createHandle()", handle);
    }
    this.#port = handle;
    this.#backlog = backlog;
  }

  /**
   * Gives a copy of `value` to the pump's `onPost` hook. Throws `LW_BACKLOG_FULL`, and posts
   * nothing, when the pump is far behind. What is posted to a closed pump is dropped.
   */
  post(value: unknown): void {
    if (Atomics.load(this.#backlog, 0) >= MAX_WAITING_BYTES) {
      const message =
        "The pump is too far behind to take this post. Try again after it has ticked.";
      throw new LacewingError("LW_BACKLOG_FULL", message);
    }
    this.#send(copyOf(value));
  }

  /** As the pump's own `postEventLoopExit`, after the values posted here before it. */
  postEventLoopExit(): void {
    this.#send("exit");
  }

  /** Closes the handle. Values that were already posted still arrive. */
  close(): void {
    this.#closed = true;
    this.#port.close();
  }

  /** Calls `close`. */
  [Symbol.dispose](): void {
    this.close();
  }

  #send(post: RemotePost): void {
    if (this.#closed) throw closedError("RemotePump");
    Atomics.add(this.#backlog, 0, postWeight(post));
    this.#port.postMessage(post);
  }
}

function copyOf(value: unknown): Buffer {
  try {
    return serialize(value);
  } catch (cause) {
    const message = `Only plain data can be posted to another thread: ${toError(cause).message}`;
    throw new LacewingError("LW_INVALID_ARGUMENT", message, { cause });
  }
}
