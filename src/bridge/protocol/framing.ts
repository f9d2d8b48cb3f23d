import type { Framing } from "../../shared/options/framing.js";

export const LINE_FEED = 0x0a;

/** What framing adds to each message on the wire. */
export function frameOverhead(framing: Framing | undefined): number {
  if (framing === undefined) return 0;
  return framing.type === "lines" ? 1 : framing.prefixBytes;
}
