import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/processes.js";

export const read = (...path) => readFileSync(join(ROOT, ...path), "utf8");

/** The README and the pages under docs/, by their paths from the root. Not the screenshots. */
export const PAGES = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"), { recursive: true })
    .filter((name) => name.endsWith(".md") && !name.startsWith("images"))
    .map((name) => `docs/${name.replaceAll("\\", "/")}`),
];

/** These are followed step by step, by test/guides. */
export const GUIDES = PAGES.filter((page) => page.startsWith("docs/guides/"));

const FENCE = /^```(\w*)\n([^]*?)^```$/gm;

/** A page's code blocks. `line` is that of the fence, and `heading` the last one before it. */
export function samplesOf(page) {
  const text = read(page);
  return [...text.matchAll(FENCE)].map(({ 1: language, 2: code, index }) => {
    const before = text.slice(0, index);
    const heading = headingsIn(before).at(-1);
    return { page, language, code, heading, line: before.split("\n").length };
  });
}

export const proseIn = (text) => text.replace(FENCE, "");

export const headingsIn = (text) =>
  [...proseIn(text).matchAll(/^#+ (.*)$/gm)].map(([, heading]) => heading);
