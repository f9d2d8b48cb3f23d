// Conditional and range requests (RFC 9110, sections 13 and 14).

import { createHash } from "node:crypto";
import type { Stats } from "node:fs";
import fresh from "fresh";
import parseRanges from "range-parser";
import { versionOf } from "../../shared/files/file-version.js";
import { addIfAbsent, findHeader, listMembers } from "../http/header-list.js";
import type { Transaction } from "../http/transaction.js";
import { REAL_SYSTEM } from "../thread/system.js";

export interface ByteRange {
  readonly start: number;
  readonly length: number;
}

/** Adds `ETag` and `Last-Modified` to a file's reply, unless it has them. */
export function addValidators(headers: string[], stats: Stats): void {
  // Hashed, so that the inode number is not revealed.
  const tag = createHash("sha256").update(versionOf(stats)).digest("base64url").slice(0, 22);
  addIfAbsent(headers, "ETag", `"${tag}"`);
  // A date in the future would hide every edit until then.
  // A file's time is real even on a simulated network, so it is compared with the real clock.
  const modified = new Date(Math.min(stats.mtimeMs, REAL_SYSTEM.wallClock()));
  addIfAbsent(headers, "Last-Modified", modified.toUTCString());
  // With `Last-Modified` and no caching rule, browsers guess how long the file stays fresh.
  if (findHeader(headers, "expires") === undefined) {
    addIfAbsent(headers, "Cache-Control", "no-cache");
  }
}

/** Whether the copy that the client says it has is the one that this reply would send. */
export function isFresh(transaction: Transaction, headers: readonly string[]): boolean {
  if (transaction.method !== "GET" && transaction.method !== "HEAD") return false;
  const noneMatch = transaction.header("if-none-match");
  const lastModified = findHeader(headers, "last-modified");
  if (noneMatch === undefined && lastModified === undefined) return false;
  const since = transaction.header("if-modified-since");
  if (since === undefined && noneMatch === undefined) return false;
  // Cache-Control is left out: it speaks to caches, and fetch() adds it to every such request.
  return fresh(
    { "if-modified-since": zoned(since), "if-none-match": noneMatch },
    { etag: findHeader(headers, "etag"), "last-modified": lastModified },
  );
}

/** Whether the client wants only a version other than this one. */
export function failsPrecondition(transaction: Transaction, headers: readonly string[]): boolean {
  const match = transaction.header("if-match");
  if (match !== undefined) {
    const tags = match.match(/(?:W\/)?"[^"]*"/g) ?? [];
    return match !== "*" && !tags.some((tag) => isStrongMatch(tag, headers));
  }
  const since = transaction.header("if-unmodified-since");
  return since !== undefined && timeOf(findHeader(headers, "last-modified")) > timeOf(since);
}

/** The part of `size` bytes to send, or `undefined` for all. Several ranges also get all. */
export function requestedRange(
  transaction: Transaction,
  headers: readonly string[],
  size: number,
): ByteRange | "unsatisfiable" | undefined {
  const asked = transaction.header("range");
  if (asked === undefined || !/^bytes=/i.test(asked)) return undefined;
  if (transaction.method !== "GET" || size === 0) return undefined;
  if (listMembers(headers, "accept-ranges").includes("none")) return undefined;
  const version = transaction.header("if-range");
  if (version !== undefined && !isSameVersion(version, headers)) return undefined;

  // The parser refuses a suffix longer than the file, which by RFC 9110 means all of it.
  const clamped = asked.replace(
    /([=,]\s*-)(\d+)/g,
    (_, lead: string, length: string) => `${lead}${Math.min(Number(length), size)}`,
  );
  const ranges = parseRanges(size, clamped, { combine: true });
  if (ranges === -1) return "unsatisfiable";
  const only = ranges !== -2 && ranges.length === 1 ? ranges[0] : undefined;
  return only && { start: only.start, length: only.end - only.start + 1 };
}

function isSameVersion(tagOrDate: string, headers: readonly string[]): boolean {
  if (tagOrDate.includes('"')) return isStrongMatch(tagOrDate, headers);
  return timeOf(tagOrDate) === timeOf(findHeader(headers, "last-modified"));
}

function isStrongMatch(tag: string, headers: readonly string[]): boolean {
  return !tag.startsWith("W/") && tag === findHeader(headers, "etag");
}

/** Returns `NaN` for an invalid date, so that every comparison with it fails. */
function timeOf(date: string | undefined): number {
  return Date.parse(zoned(date) ?? "");
}

/** `Date.parse` accepts even "1", and reads HTTP's oldest date form (no zone) as local time. */
function zoned(date: string | undefined): string | undefined {
  if (date === undefined || !/\d\d:\d\d:\d\d/.test(date)) return undefined;
  return / \d{4}$/.test(date) ? `${date} GMT` : date;
}
