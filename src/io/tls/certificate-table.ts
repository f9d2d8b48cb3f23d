import type { X509Certificate } from "node:crypto";
import { hostNamesOf } from "../../util/certificates.js";

interface Entry<Value> {
  readonly isDefault: boolean;
  readonly names: readonly string[];
  readonly startsAt: number;
  readonly endsAt: number;
  readonly value: Value;
}

/** Holds a value for each certificate of a server, and finds the one for a name. */
export class CertificateTable<Value> {
  /** The default one has no key. */
  readonly #byKey = new Map<string | undefined, Entry<Value>>();
  readonly #byName = new Map<string, Set<Entry<Value>>>();

  get size(): number {
    return this.#byKey.size;
  }

  set(key: string | undefined, leaf: X509Certificate, value: Value): void {
    const entry = {
      isDefault: key === undefined,
      names: hostNamesOf(leaf),
      startsAt: Date.parse(leaf.validFrom),
      endsAt: Date.parse(leaf.validTo),
      value,
    };
    const old = this.#byKey.get(key);
    for (const name of old?.names ?? []) {
      const entries = this.#byName.get(name);
      if (old !== undefined) entries?.delete(old);
      if (entries?.size === 0) this.#byName.delete(name);
    }
    this.#byKey.set(key, entry);
    for (const name of entry.names) {
      this.#byName.set(name, (this.#byName.get(name) ?? new Set<Entry<Value>>()).add(entry));
    }
  }

  /** For no name or an unknown one it gives the default, or else the first that was set. */
  find(name: string | undefined): Value | undefined {
    const best = name === undefined ? undefined : this.#bestFor(name);
    return (best ?? this.#byKey.get(undefined) ?? this.#byKey.values().next().value)?.value;
  }

  /** Valid today, then an exact name, then any but the default, then the last to expire. */
  #bestFor(name: string): Entry<Value> | undefined {
    const exact = this.#byName.get(name);
    const wild = this.#byName.get(name.replace(/^[^.]+\./, "*."));
    const today = Date.now();
    const merit = (entry: Entry<Value>): number =>
      (entry.startsAt <= today && today <= entry.endsAt ? 4 : 0) +
      (exact?.has(entry) ? 2 : 0) +
      (entry.isDefault ? 0 : 1);
    return [...(exact ?? []), ...(wild ?? [])].sort(
      (a, b) => merit(b) - merit(a) || b.endsAt - a.endsAt,
    )[0];
  }
}
