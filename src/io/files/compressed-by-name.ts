import type { Coding } from "../replies/codings.js";

/** What a page loads and runs. Anything else, such as `source.tar.gz` or `dump.sql.gz`, is a download. */
const COMPRESSED_ASSET =
  /^(.+\.(?:wasm|[cm]?js|css|html?|json|map|svg|data|mem|pck|bundle|unity3d|glb|gltf))\.(br|gz)$/i;

/** For `game.wasm.br`: the name that gives its type, and the coding that it is stored in. */
export function readCompressedName(name: string): { name: string; coding: Coding } | undefined {
  const [, inner, extension] = COMPRESSED_ASSET.exec(name) ?? [];
  if (inner === undefined) return undefined;
  return { name: inner, coding: extension?.toLowerCase() === "br" ? "br" : "gzip" };
}
