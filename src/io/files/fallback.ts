// Which requests get a single-page application's page in place of a 404, and how it is cached.
import { extname } from "node:path";
import mime from "mime";
import Negotiator from "negotiator";
import { listMembers } from "../http/header-list.js";
import type { Transaction } from "../http/transaction.js";

const PAGE_DESTINATIONS = ["document", "iframe", "frame"];

/** Whether the request is for a page. `vary` names the headers that decided; a 404 needs it too. */
export function classifyRequest(
  transaction: Transaction,
  names: readonly string[],
): { isPage: boolean; vary: string } {
  // Scripts, images and fetch() all accept */*, so only HTML by name counts.
  const accepted = new Negotiator({ headers: { accept: transaction.header("accept") } });
  const wantsHtml = accepted.mediaTypes().some((type) => type.toLowerCase() === "text/html");
  if (!looksLikeFile(names)) return { isPage: wantsHtml, vary: "Accept" };
  return {
    isPage: wantsHtml && isNavigation(transaction),
    vary: "Accept, Sec-Fetch-Dest, Upgrade-Insecure-Requests",
  };
}

/**
 * The page names the current build's assets, so browsers must revalidate it, however long they
 * cache the assets.
 */
export function fallbackCacheControl(folderValue: string): string {
  const restrictions = listMembers(["cache-control", folderValue], "cache-control").filter((name) =>
    ["private", "no-store", "no-transform"].includes(name),
  );
  return [...restrictions, "no-cache"].join(", ");
}

function looksLikeFile(names: readonly string[]): boolean {
  return (
    names.some((name) => name.startsWith(".")) || mime.getType(extname(names.at(-1) ?? "")) !== null
  );
}

function isNavigation(transaction: Transaction): boolean {
  // Browsers omit this header over plain HTTP, and a service worker forwards it as "empty".
  const destination = transaction.header("sec-fetch-dest") ?? "empty";
  if (destination !== "empty") return PAGE_DESTINATIONS.includes(destination);
  return transaction.header("upgrade-insecure-requests") === "1";
}
