import encodeUrl from "encodeurl";
import type { FolderSettings } from "../../bridge/protocol/files.js";
import { guessMimeType, HTML_TEXT, withCharset } from "../../util/mime.js";
import { escapeHighBytes, requestPath } from "../../util/request-path.js";
import { acceptedCodings, varyByCoding } from "../http/codings.js";
import { addIfAbsent } from "../http/reply-headers.js";
import { ReplySender } from "../http/reply-sender.js";
import { findHeader, type ReplyHead, type Transaction } from "../http/transaction.js";
import type { WebService } from "../http/web-service.js";
import { isMissing } from "../open-file.js";
import { loadFile, type FileBody } from "./file-body.js";
import { listingPage } from "./listing.js";
import { locate, type Located } from "./locate.js";
import { loadPrecompressed } from "./precompressed.js";

/** Answers requests from one folder. It knows nothing of prefixes, or of who may ask. */
export class Folder {
  readonly #service: WebService;
  readonly #settings: FolderSettings;

  constructor(service: WebService, settings: FolderSettings) {
    this.#service = service;
    this.#settings = settings;
  }

  /**
   * Answers a GET or HEAD. `relativePath` is decoded, and need not be trusted. `extraHeaders` are
   * names and values in turn, and win over the folder's own. If there is nothing to serve and the
   * client is still there, calls `onMissing` with the transaction as it was given: not answered,
   * and not released, so that no pipelined request overtakes it. An observer that the transaction
   * already has goes on hearing from it.
   */
  serve(
    transaction: Transaction,
    relativePath: string,
    extraHeaders: readonly string[],
    onMissing: () => void,
  ): void {
    const sender = new ReplySender(transaction, this.#service);
    const earlier = transaction.observer;
    transaction.observer = {
      peerEnded: () => earlier?.peerEnded(),
      closed: () => {
        sender.stop();
        earlier?.closed();
      },
    };
    const head: ReplyHead = { status: 200, statusMessage: undefined, headers: [...extraHeaders] };
    addIfAbsent(head.headers, "X-Content-Type-Options", "nosniff");
    addIfAbsent(head.headers, "Cache-Control", this.#settings.cacheControl);

    this.#find(transaction, relativePath, head)
      .then(
        (body) => {
          if (typeof body === "string") sender.sendText(head, body);
          else if (body !== undefined) return sender.sendFile(head, body);
          else missing();
          return undefined;
        },
        (error: unknown) => (isMissing(error) ? missing() : sender.sendFileError(head, error)),
      )
      .catch((error: unknown) => sender.crashed(error));

    function missing(): void {
      if (sender.stopped) return;
      transaction.observer = earlier;
      onMissing();
    }
  }

  /** Gives the body that answers the request, and makes `head` fit it. */
  async #find(
    transaction: Transaction,
    relativePath: string,
    head: ReplyHead,
  ): Promise<FileBody | string | undefined> {
    const { folder, indexNames, listings } = this.#settings;
    const names = relativePath.split("/").filter((name) => name !== "");
    const found = await locate(folder, names);
    if (found?.stats.isFile() && !relativePath.endsWith("/")) {
      return this.#load(transaction, names, found, head.headers);
    }
    if (!found?.stats.isDirectory()) return undefined;

    const path = requestPath(transaction.target);
    for (const indexName of indexNames) {
      const index = await locate(folder, [...names, indexName]);
      if (!index?.stats.isFile()) continue;
      if (!path.endsWith("/")) return redirectToSlash(head, path, transaction.target);
      return this.#load(transaction, [...names, indexName], index, head.headers);
    }
    // With nothing to show, a folder must not take its name from one of the application's pages.
    if (!listings) return undefined;
    if (!path.endsWith("/")) return redirectToSlash(head, path, transaction.target);
    addIfAbsent(head.headers, "Content-Type", HTML_TEXT);
    return listingPage(folder, names, found.path, path);
  }

  async #load(
    transaction: Transaction,
    names: readonly string[],
    { path, stats }: Located,
    headers: string[],
  ): Promise<FileBody> {
    const { folder, precompressed } = this.#settings;
    addIfAbsent(headers, "Content-Type", withCharset(guessMimeType(names.at(-1) ?? "")));
    if (!precompressed || findHeader(headers, "content-encoding") !== undefined) {
      return loadFile(path, stats);
    }
    // Said of every file, so that a client that takes no copy costs no search for one.
    varyByCoding(headers);
    // Whoever asks for a range counts in the bytes of the original.
    const codings = transaction.header("range") === undefined ? acceptedCodings(transaction) : [];
    const copy = await loadPrecompressed(folder, names, stats, codings);
    if (copy === undefined) return loadFile(path, stats);
    headers.push("Content-Encoding", copy.coding);
    return copy.body;
  }
}

/** Built from the cleaned path, never the target: `//host` or `/\host` would name another site. */
function redirectToSlash(head: ReplyHead, path: string, target: string): string {
  const query = /^[^?#]*(\?[^#]*)/.exec(target)?.[1] ?? "";
  const encodedPath = path.split("/").map(encodeURIComponent).join("/");
  head.status = 301;
  head.headers.push("Location", `${encodedPath}/${encodeUrl(escapeHighBytes(query))}`);
  return "";
}
