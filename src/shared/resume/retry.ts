// How both clients try to return. `attempt` counts from 0 at each drop.
import { RESUME_PROTOCOL, SECRET_PREFIX } from "./frames.js";

/** The jitter spreads out the clients that all lost the same server at the same moment. */
export function retryDelayMs(attempt: number, random: number): number {
  return Math.min(100 * 2 ** attempt, 2000) * (0.5 + random / 2);
}

/** Short at first, since a dead line gives no error. Then longer, in case it is only slow. */
export function attemptTimeoutMs(attempt: number): number {
  return Math.min(3000 * 1.5 ** attempt, 8000);
}

/** The subprotocols of a connection. The secret goes here since a page can set no other header. */
export function protocolsToOffer(own: readonly string[], secret: string | undefined): string[] {
  return [RESUME_PROTOCOL, ...(secret === undefined ? [] : [SECRET_PREFIX + secret]), ...own];
}

export function describeExpiry(resumeMs: number): string {
  return resumeMs === 0
    ? "The server accepted this socket without resumeMs."
    : `The server could not be reached again within resumeMs (${resumeMs} ms).`;
}
