import type { Mount } from "../../bridge/protocol/files.js";
import type { Transaction } from "../http/transaction.js";
import type { WebService } from "../http/web-service.js";

/** The folders of one webserver. */
export class Mounts {
  readonly mounts: Mount[] = [];
  readonly service: WebService;

  constructor(service: WebService) {
    this.service = service;
  }

  add(mount: Mount): void {
    this.mounts.push(mount);
  }

  /** Answers the request from a mounted folder, or passes it on to the application. */
  serve(transaction: Transaction, _path: string): void {
    this.service.passToApplication(transaction);
  }
}
