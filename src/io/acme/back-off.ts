// The exponential back-off after failed orders, and its stored form.

import { codeOf, toError } from "../../util/errors.js";
import { parseFields } from "./json.js";
import { OrderError } from "./order-error.js";

const HOUR_MS = 3_600_000;
const FIRST_DELAY_MS = 5000;
/** Steep, since Let's Encrypt allows a name five failed challenges an hour. */
const GROWTH = 4;
const LONGEST_DELAY_MS = 6 * HOUR_MS;
/** A short-lived certificate gets eight tries or more in the last third of its lifetime. */
const TRIES_PER_LIFETIME = 24;
const LONGEST_RETRY_AFTER_MS = 7 * 24 * HOUR_MS;
const JITTER = 0.25;

/** The latest of several failures in a row, and the earliest time for the next try. */
export interface BackOff {
  readonly failures: number;
  readonly retryAt: number;
  readonly code: string;
  readonly reason: string;
}

/** `lifetimeMs` is the lifetime of the certificate in use. */
export function nextBackOff(
  last: BackOff | undefined,
  error: unknown,
  lifetimeMs = Infinity,
): BackOff {
  const failures = (last?.failures ?? 0) + 1;
  const grown = FIRST_DELAY_MS * GROWTH ** (failures - 1);
  const ownMs = Math.min(grown, LONGEST_DELAY_MS, lifetimeMs / TRIES_PER_LIFETIME);
  const askedMs = Math.min(
    error instanceof OrderError ? error.retryAfterMs : 0,
    LONGEST_RETRY_AFTER_MS,
  );
  const baseMs = Math.max(ownMs, FIRST_DELAY_MS);
  const delayMs = Math.max(baseMs, askedMs) + baseMs * JITTER * Math.random();
  return {
    failures,
    retryAt: Math.ceil(Date.now() + delayMs),
    code: codeOf(error) ?? "LW_INTERNAL",
    reason: toError(error).message,
  };
}

export function formatBackOff(backOff: BackOff): string {
  return `${JSON.stringify({ ...backOff, retryAt: new Date(backOff.retryAt) }, undefined, 2)}\n`;
}

/** Throws if the text is damaged, or was written while the clock was far ahead. */
export function parseBackOff(text: string): BackOff {
  const { failures, retryAt: date, code, reason } = parseFields(text);
  const retryAt = Date.parse(String(date));
  const isInReach = retryAt < Date.now() + LONGEST_RETRY_AFTER_MS + LONGEST_DELAY_MS;
  if (typeof failures !== "number" || typeof code !== "string" || typeof reason !== "string") {
    throw new Error("a field is missing");
  }
  if (!isInReach) throw new Error("retryAt is no time within a week");
  return { failures, retryAt, code, reason };
}
