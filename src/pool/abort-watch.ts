/** Listens once to each signal, however many jobs share it. Node warns at eleven listeners. */
export class AbortWatch {
  readonly #watched = new Map<AbortSignal, { hooks: Set<() => void>; listener: () => void }>();

  /** Returns a function that ends the watch. */
  add(signal: AbortSignal, onAbort: () => void): () => void {
    let entry = this.#watched.get(signal);
    if (entry === undefined) {
      const hooks = new Set<() => void>();
      entry = { hooks, listener: () => hooks.forEach((hook) => hook()) };
      this.#watched.set(signal, entry);
      signal.addEventListener("abort", entry.listener);
    }
    const { hooks, listener } = entry;
    hooks.add(onAbort);
    return () => {
      if (!hooks.delete(onAbort) || hooks.size > 0) return;
      this.#watched.delete(signal);
      signal.removeEventListener("abort", listener);
    };
  }
}
