import { isIP } from "node:net";
import type { HostCommands } from "../../bridge/protocol/server.js";
import type { PumpCore } from "../../pump/core.js";
import { hostNamesOf, nameOf } from "../../shared/network/certificate-names.js";
import { badCertificate } from "../../tls/contents.js";
import { expiryOf, asPem, type Identity } from "../../tls/identity.js";
import { CertificateSlot, type SlotOwner } from "./certificate-slot.js";
import type { CertificateSource } from "./certificate-source.js";

interface Owner extends SlotOwner {
  readonly asksForClientCertificates: boolean;
  assertOpen(): void;
}

/** A server's certificates: the default one, and those that were added for their names. */
export class CertificateSet {
  readonly #core: PumpCore;
  readonly #owner: Owner;
  readonly #slots = new Map<string | undefined, CertificateSlot>();
  #added = 0;

  constructor(core: PumpCore, owner: Owner) {
    this.#core = core;
    this.#owner = owner;
  }

  get isEmpty(): boolean {
    return this.#slots.size === 0;
  }

  get firstExpiry(): Date | undefined {
    const dates = Array.from(this.#slots.values(), ({ identity }) => expiryOf(identity));
    return dates.sort((a, b) => a.getTime() - b.getTime())[0];
  }

  /** Sets the default certificate. */
  load(given: CertificateSource): void {
    this.#owner.assertOpen();
    const source = { ...given, read: () => this.#checkTrust(given.read()) };
    this.#put(undefined, source, source.read());
  }

  add(given: CertificateSource): void {
    this.#owner.assertOpen();
    const source = { ...given, read: () => checkNamed(this.#checkTrust(given.read())) };
    const identity = source.read();
    const [first, ...others] = [...this.#slots.values()].filter(replacedBy(source, identity));
    this.#put(first?.key ?? `added ${++this.#added}`, source, identity);
    for (const slot of others) this.#remove(slot);
  }

  filesChanged(key: string | undefined): void {
    this.#slots.get(key)?.filesChanged();
  }

  /** Ends renewals and warnings. */
  stop(): void {
    for (const slot of this.#slots.values()) slot.stop();
  }

  #put(key: string | undefined, source: CertificateSource, identity: Identity): void {
    const slot = this.#slots.get(key);
    if (slot !== undefined) slot.replace(source, identity);
    else this.#slots.set(key, new CertificateSlot(this.#core, this.#owner, key, source, identity));
  }

  #remove(slot: CertificateSlot): void {
    if (slot.key === undefined) return;
    slot.stop();
    this.#slots.delete(slot.key);
    const { link } = this.#core;
    link.call(link.remote<HostCommands>(this.#owner.id), "removeNamedCertificate", [slot.key]);
  }

  #checkTrust(identity: Identity): Identity {
    if (this.#owner.asksForClientCertificates) asPem(identity);
    return identity;
  }
}

function checkNamed(identity: Identity): Identity {
  if (hostNamesOf(identity.leaf).some((name) => isIP(name) === 0)) return identity;
  const why = "it has no host name, so no client can ask for it. Load it as the default one.";
  throw badCertificate(`the certificate for ${nameOf(identity.leaf)}`, why);
}

/**
 * Returns a test for the slots that a new certificate replaces: those with the same names and kind
 * of key, and those from the same file that share a name with it.
 */
function replacedBy(
  source: CertificateSource,
  { leaf }: Identity,
): (slot: CertificateSlot) => boolean {
  const names = new Set(hostNamesOf(leaf));
  return (slot) => {
    if (slot.key === undefined) return false;
    const old = slot.identity.leaf;
    const oldNames = hostNamesOf(old);
    const shared = oldNames.filter((name) => names.has(name)).length;
    if (shared === 0) return false;
    if (source.id !== undefined && source.id === slot.source.id) return true;
    const hasSameNames = shared === names.size && shared === oldNames.length;
    return hasSameNames && old.publicKey.asymmetricKeyType === leaf.publicKey.asymmetricKeyType;
  };
}
