// Copies Node's TLS and DNS defaults to another thread. Node keeps them for each thread, and a new
// thread does not inherit them. Copying the values works however they were set: by a flag, a
// variable, a config file or a call.
import dns from "node:dns";
import net from "node:net";
import tls, { type SecureVersion } from "node:tls";

/** Node has these from 22.19 and 24.5 on. Before that, all threads share one trust store. */
interface TrustStore {
  getCACertificates?(): readonly string[];
  setDefaultCACertificates?(certificates: readonly string[]): void;
}

export interface NetworkDefaults {
  readonly minVersion: SecureVersion;
  readonly maxVersion: SecureVersion;
  readonly ciphers: string;
  readonly ecdhCurve: string;
  readonly resultOrder: ReturnType<typeof dns.getDefaultResultOrder>;
  readonly autoSelectFamily: boolean;
  /** The authorities to trust. `undefined` leaves them as they are. */
  readonly authorities: readonly string[] | undefined;
}

const store = tls as TrustStore;

/** This thread's defaults. Reading the system's trust store takes time, so it can be left out. */
export function readNetworkDefaults(withAuthorities: boolean): NetworkDefaults {
  const canCopy = withAuthorities && store.setDefaultCACertificates !== undefined;
  return {
    minVersion: tls.DEFAULT_MIN_VERSION,
    maxVersion: tls.DEFAULT_MAX_VERSION,
    ciphers: tls.DEFAULT_CIPHERS,
    ecdhCurve: tls.DEFAULT_ECDH_CURVE,
    resultOrder: dns.getDefaultResultOrder(),
    autoSelectFamily: net.getDefaultAutoSelectFamily(),
    authorities: canCopy ? store.getCACertificates?.() : undefined,
  };
}

export function adoptNetworkDefaults(defaults: NetworkDefaults): void {
  const { authorities } = defaults;
  tls.DEFAULT_MIN_VERSION = defaults.minVersion;
  tls.DEFAULT_MAX_VERSION = defaults.maxVersion;
  tls.DEFAULT_CIPHERS = defaults.ciphers;
  tls.DEFAULT_ECDH_CURVE = defaults.ecdhCurve;
  if (defaults.resultOrder !== dns.getDefaultResultOrder()) {
    dns.setDefaultResultOrder(defaults.resultOrder);
  }
  net.setDefaultAutoSelectFamily(defaults.autoSelectFamily);
  // Under --use-openssl-ca the list omits OpenSSL's roots, so setting it needlessly would lose
  // them.
  if (authorities !== undefined && !isSameList(authorities, store.getCACertificates?.())) {
    store.setDefaultCACertificates?.(authorities);
  }
}

/** Remembers which of this thread's defaults another thread has been sent. */
export class SharedNetworkDefaults {
  #settings = "";
  #authorities: readonly string[] | undefined;

  /** Returns the defaults to send, or `undefined` if nothing has changed. */
  takeChange(withAuthorities: boolean): NetworkDefaults | undefined {
    const { authorities, ...settings } = readNetworkDefaults(withAuthorities);
    const text = JSON.stringify(settings);
    const trustsOthers = authorities !== undefined && !isSameList(authorities, this.#authorities);
    if (text === this.#settings && !trustsOthers) return undefined;
    this.#settings = text;
    if (trustsOthers) this.#authorities = authorities;
    return { ...settings, authorities: trustsOthers ? authorities : undefined };
  }
}

function isSameList(one: readonly string[], other: readonly string[] | undefined): boolean {
  return one.length === other?.length && one.every((item, index) => item === other[index]);
}
