import type { X509Certificate } from "node:crypto";
import { hostNamesOf } from "../../shared/network/certificate-names.js";

interface Entry<Value> {
  readonly isDefault: boolean;
  /** Sorted. */
  readonly names: readonly string[];
  readonly keyType: string | undefined;
  readonly startsAt: number;
  readonly endsAt: number;
  readonly value: Value;
}

/** Holds a value for each certificate of a server, and finds those for a name. */
export class CertificateTable<Value> {
  /** The default certificate has no key. */
  readonly #byKey = new Map<string | undefined, Entry<Value>>();
  readonly #byName = new Map<string, Set<Entry<Value>>>();

  get size(): number {
    return this.#byKey.size;
  }

  set(key: string | undefined, leaf: X509Certificate, value: Value): void {
    const entry = {
      isDefault: key === undefined,
      names: hostNamesOf(leaf).sort(),
      keyType: leaf.publicKey.asymmetricKeyType,
      startsAt: Date.parse(leaf.validFrom),
      endsAt: Date.parse(leaf.validTo),
      value,
    };
    // Not `delete`: a renewed certificate keeps its place in the order.
    this.#forgetNames(key);
    this.#byKey.set(key, entry);
    for (const name of entry.names) {
      this.#byName.set(name, (this.#byName.get(name) ?? new Set<Entry<Value>>()).add(entry));
    }
  }

  delete(key: string): void {
    this.#forgetNames(key);
    this.#byKey.delete(key);
  }

  /**
   * Returns the best certificate, and then those for the same names with other key types. For no
   * name or an unknown name, the best is the default, or else the first that was set.
   */
  find(name: string | undefined): Value[] {
    const wildcard = name?.replace(/^[^.]+\./, "*.");
    const best =
      this.#ranked(name, wildcard)[0] ??
      this.#byKey.get(undefined) ??
      this.#byKey.values().next().value;
    if (best === undefined) return [];
    const found = [best];
    for (const other of best.isDefault ? [] : this.#ranked(best.names[0])) {
      if (other.isDefault || found.some(({ keyType }) => keyType === other.keyType)) continue;
      if (isValid(other) && other.names.join() === best.names.join()) found.push(other);
    }
    return (found.length > 1 ? found.filter(isValid) : found).map(({ value }) => value);
  }

  /** Ranks by: valid today, then an exact name, then not the default, then the latest expiry. */
  #ranked(name: string | undefined, wildcard?: string): Entry<Value>[] {
    const exact = name === undefined ? undefined : this.#byName.get(name);
    const wild = wildcard === undefined ? undefined : this.#byName.get(wildcard);
    const merit = (entry: Entry<Value>): number =>
      (isValid(entry) ? 4 : 0) + (exact?.has(entry) ? 2 : 0) + (entry.isDefault ? 0 : 1);
    return [...(exact ?? []), ...(wild ?? [])].sort(
      (a, b) => merit(b) - merit(a) || b.endsAt - a.endsAt,
    );
  }

  #forgetNames(key: string | undefined): void {
    const old = this.#byKey.get(key);
    if (old === undefined) return;
    for (const name of old.names) {
      const entries = this.#byName.get(name);
      entries?.delete(old);
      if (entries?.size === 0) this.#byName.delete(name);
    }
  }
}

function isValid({ startsAt, endsAt }: Entry<unknown>): boolean {
  const today = Date.now();
  return startsAt <= today && today <= endsAt;
}
