import { IpRanges } from "../../shared/network/ip.js";

const MOST_VERDICTS = 16_384;

/** Applies `remoteAddress` to datagrams. Results are cached: a check costs more than a datagram. */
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
