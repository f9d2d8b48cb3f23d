import { opendir } from "node:fs/promises";
import { isPublicName } from "../../shared/files/public-files.js";
import { html, type Html } from "../../shared/html/html.js";
import { locate } from "./locate.js";

/** Bounds the work and the page, however large the folder. */
const MAX_ENTRIES = 2000;

/** Returns an HTML page that links to the public entries of the folder that `names` lead to. */
export async function listingPage(
  root: string,
  names: readonly string[],
  realPath: string,
  title: string,
): Promise<string> {
  const folders: string[] = [];
  const files: string[] = [];
  let seen = 0;
  for await (const entry of await opendir(realPath, { bufferSize: 256 })) {
    if (++seen > MAX_ENTRIES) break;
    if (!isPublicName(entry.name)) continue;
    const kind = entry.isSymbolicLink()
      ? (await locate(root, [...names, entry.name]).catch(() => undefined))?.stats
      : entry;
    if (kind?.isDirectory()) folders.push(entry.name);
    else if (kind?.isFile()) files.push(entry.name);
  }
  folders.sort();
  if (names.length > 0 && title !== "/") folders.unshift("..");
  const items = [
    ...folders.map((name) => link(name, "/")),
    ...files.sort().map((name) => link(name, "")),
  ];
  // prettier-ignore
  return html`<!doctype html>
<meta name="viewport" content="width=device-width">
<title>${title}</title>
<h1>${title}</h1>
<ul>
${items}</ul>
${seen > MAX_ENTRIES && html`<p>This folder holds more than can be listed.</p>`}`.toString();
}

function link(name: string, slash: string): Html {
  // A name on Windows may hold half a surrogate pair, on which encodeURIComponent throws.
  const href = encodeURIComponent(Buffer.from(name).toString());
  // prettier-ignore
  return html`<li><a href="${href}${slash}">${name}${slash}</a></li>\n`;
}
