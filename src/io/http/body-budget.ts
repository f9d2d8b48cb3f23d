import type { WebSettings } from "../../bridge/protocol/web.js";
import { KiB } from "../../util/bytes.js";
import { unavailable, type HttpError } from "../../util/errors.js";

/** Larger bodies get only half of the budget, so that they cannot crowd out ordinary forms. */
const SMALL_BODY_BYTES = 64 * KiB;

/** Limits the memory that all of a webserver's request bodies take while they arrive. */
export class BodyBudget {
  readonly settings: WebSettings;
  usedBytes = 0;
  /** Bodies are decompressed one by one, since each may expand from a few bytes to the limit. */
  decompressing: Promise<void> = Promise.resolve();

  constructor(settings: WebSettings) {
    this.settings = settings;
  }

  /** Returns the error if a body that holds `heldBytes` of the budget may not grow to `size`. */
  refusal(size: number, heldBytes: number): HttpError | undefined {
    const roomBytes = this.settings.maxBufferedBodyBytes / (size > SMALL_BODY_BYTES ? 2 : 1);
    if (this.usedBytes - heldBytes < roomBytes) return undefined;
    return unavailable("LW_BACKLOG_FULL", "Too many bodies are arriving at once.");
  }
}
