import { randomId } from "./tab.js";

const RETRY_MS = 1000;

/**
 * Sends messages one at a time, so that they keep their order. A request that fails may still have
 * arrived, so it is repeated with the same id, and the server stores the message once.
 */
export class Outbox {
  /** The messages that are not known to be stored, oldest first. */
  waiting = [];
  #hooks;
  #isSending = false;

  constructor({ post, canSend, onChange, onRefused }) {
    this.#hooks = { post, canSend, onChange, onRefused };
  }

  add(room, text) {
    this.waiting.push({ id: randomId(), room, text });
    this.#hooks.onChange();
    void this.send();
  }

  remove(isDone) {
    if (!this.waiting.some(isDone)) return;
    this.waiting = this.waiting.filter((message) => !isDone(message));
    this.#hooks.onChange();
  }

  async send() {
    if (this.#isSending) return;
    this.#isSending = true;
    while (this.waiting.length > 0 && this.#hooks.canSend()) {
      const [message] = this.waiting;
      try {
        await this.#hooks.post(message);
      } catch (error) {
        if (error.status !== 400) {
          await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
          continue;
        }
        this.#hooks.onRefused(message, error);
      }
      this.remove((each) => each === message);
    }
    this.#isSending = false;
  }
}
