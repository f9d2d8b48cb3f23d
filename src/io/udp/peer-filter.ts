import { IpRanges } from "../../shared/network/ip.js";

const MOST_VERDICTS = 16_384;

/** `remoteAddress` for datagrams. It remembers, as a check costs more than the datagram does. */
export class PeerFilter {
  readonly #ranges: IpRanges;
  readonly #verdicts = new Map<string, boolean>();

  constructor(ranges: readonly string[]) {
    this.#ranges = new IpRanges("remoteAddress", ranges);
  }

  allows(host: string): boolean {
    let verdict = this.#verdicts.get(host);
    if (verdict === undefined) {
      if (this.#verdicts.size >= MOST_VERDICTS) this.#verdicts.clear();
      verdict = this.#ranges.has(host);
      this.#verdicts.set(host, verdict);
    }
    return verdict;
  }
}
