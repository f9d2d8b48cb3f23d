import type { HubLink } from "./channels/hub-link.js";
import type { RequestHook, WebHooks } from "./hooks.js";
import type { ReplyHost } from "./request/reply.js";
import type { Request, RequestHost } from "./request/request.js";

/** What open requests and channels need of their webserver. */
export interface WebContext<Tag = unknown> extends RequestHost, ReplyHost {
  readonly hub: HubLink;
  readonly hooks: WebHooks<Tag>;
  /** `onAdmit`, and then the guards that were added. */
  readonly guards: readonly RequestHook<Tag>[];
  readonly manualFinish: boolean;
  /** Throws once the webserver has finished closing. */
  assertNotClosed(): void;
  /** Whether `LW_VALUE_NOT_SENT` has been reported, which happens only once. */
  toldOfUnsentValue: boolean;
  report(error: unknown, request: Request<Tag>): void;
}
