/**
 * Stands in for a host that owns the main loop, such as a GUI toolkit: all work is a message in
 * its queue, and it sleeps while there is none. It knows nothing of the pump.
 */
export class Host {
  #queue = [];
  #wake;

  post(message) {
    this.#queue.push(message);
    this.#wake?.();
  }

  /** Gives each message to `dispatch`, one at a time, until one of the type "quit". */
  async run(dispatch) {
    for (;;) {
      // It must wait in Node's loop, because that is where the pump's wake-up comes from.
      if (this.#queue.length === 0) await new Promise((resolve) => (this.#wake = resolve));
      const message = this.#queue.shift();
      if (message.type === "quit") return;
      dispatch(message);
    }
  }
}
