/** Values that arrive over time, for a test to await one by one. */
export class Mailbox {
  /** All that has arrived. */
  all = [];
  #taken = 0;
  #waiting = [];
  #failure;

  put(value) {
    this.all.push(value);
    if (this.#waiting.length > 0) this.#waiting.shift().resolve(this.all[this.#taken++]);
  }

  fail(error) {
    this.#failure = error;
    for (const { reject } of this.#waiting.splice(0)) reject(error);
  }

  async next() {
    if (this.#taken < this.all.length) return this.all[this.#taken++];
    if (this.#failure) throw this.#failure;
    return new Promise((resolve, reject) => this.#waiting.push({ resolve, reject }));
  }

  take(count) {
    return Promise.all(Array.from({ length: count }, () => this.next()));
  }
}

/** For a state that no event announces. The test's time-out bounds the wait. */
export async function until(condition, patienceMs = 15_000) {
  const giveUpAt = Date.now() + patienceMs;
  for (;;) {
    const result = await condition();
    if (result) return result;
    if (Date.now() > giveUpAt) throw new Error(`Never became true: ${condition}`);
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
}
