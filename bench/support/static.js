import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { compareUnderLoad } from "./wrk.js";

/** Compares file servers, each with its default options, on one file of `bytes` bytes. */
export async function compareOnFile(settings, bytes, load) {
  const folder = mkdtempSync(join(tmpdir(), "lacewing-bench-"));
  try {
    writeFileSync(join(folder, "file.bin"), randomBytes(bytes));
    await compareUnderLoad(settings, {
      file: "static.js",
      contenders: ["lacewing", "lacewing-blocked", "@fastify/static"],
      baseline: "@fastify/static",
      serverArgs: [folder],
      path: "/file.bin",
      // As a browser does. It has lacewing look for precompressed copies, of which there are none.
      args: ["-H", "Accept-Encoding: gzip, deflate, br"],
      ...load,
    });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
