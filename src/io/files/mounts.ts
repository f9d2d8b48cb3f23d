import type { Mount } from "../../bridge/protocol/files.js";
import { HttpError } from "../../util/errors.js";
import { isGuarded, isUnder } from "../../util/request-path.js";
import { sendError, type Transaction } from "../http/transaction.js";
import type { WebService } from "../http/web-service.js";
import { Folder } from "./folder.js";

/** The folders of one webserver, by prefix. */
export class Mounts {
  readonly #service: WebService;
  /** The longest prefix first. */
  #entries: { readonly prefix: string; readonly folder: Folder }[] = [];

  readonly guardedPrefixes: string[] = [];

  constructor(service: WebService) {
    this.#service = service;
  }

  /** Takes the place of an earlier mount with the same prefix. */
  add(mount: Mount): void {
    this.#entries = this.#entries
      .filter(({ prefix }) => prefix !== mount.prefix)
      .concat({ prefix: mount.prefix, folder: new Folder(this.#service, mount) })
      .sort((a, b) => b.prefix.length - a.prefix.length);
  }

  /** Answers the request from a mounted folder, or passes it on to the application. */
  serve(transaction: Transaction, path: string): void {
    if (transaction.method === "GET" || transaction.method === "HEAD") {
      for (const { prefix, folder } of this.#entries) {
        if (!isUnder(prefix, path)) continue;
        if (isGuarded(this.guardedPrefixes, path)) break;
        folder.serve(transaction, path.slice(prefix.length), [], () => this.#missing(transaction));
        return;
      }
    }
    this.#service.passToApplication(transaction);
  }

  #missing(transaction: Transaction): void {
    if (this.#service.handlesGet) this.#service.passToApplication(transaction);
    else sendError(transaction, new HttpError(404, "Not Found"));
  }
}
