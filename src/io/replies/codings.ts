import Negotiator from "negotiator";
import { listMembers } from "../http/header-list.js";
import type { Transaction } from "../http/transaction.js";

export type Coding = "br" | "gzip";

/** Best first. Browsers list gzip first without meaning anything by it, so this breaks ties. */
const OFFERED = ["br", "gzip", "identity"];

/** Negotiator's declarations are older than its `preferred`. */
interface Negotiation {
  encodings(offered: string[], options: { preferred: string[] }): string[];
}

/** The codings that the client ranks no lower than `identity`, best first. */
export function acceptedCodings(transaction: Transaction): Coding[] {
  const accepted = transaction.header("accept-encoding");
  if (accepted === undefined) return [];
  const negotiation: Negotiation = new Negotiator({ headers: { "accept-encoding": accepted } });
  const codings: Coding[] = [];
  for (const coding of negotiation.encodings(OFFERED, { preferred: OFFERED })) {
    if (coding !== "br" && coding !== "gzip") break;
    codings.push(coding);
  }
  return codings;
}

/** Tells caches that another `Accept-Encoding` may get another reply. */
export function varyByCoding(headers: string[]): void {
  const names = listMembers(headers, "vary");
  if (names.includes("accept-encoding") || names.includes("*")) return;
  headers.push("Vary", "Accept-Encoding");
}
