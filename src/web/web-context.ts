import type { TieCommands } from "../bridge/protocol/ties.js";
import type { WebCommands } from "../bridge/protocol/web.js";
import type { Remote } from "../bridge/remote.js";
import type { PumpCore } from "../pump/core.js";
import type { ErrorRoute } from "../pump/error-route.js";
import type { LacewingError } from "../util/errors.js";
import type { HubLink } from "./channels/hub-link.js";
import type { RequestHook, WebHooks } from "./hooks.js";
import type { Settings } from "./options.js";
import type { Request } from "./request.js";
import type { SessionStore } from "./sessions/store.js";
import type { Webserver } from "./webserver.js";
import type { WebSocketSet } from "./websocket/web-socket.js";

/** What a request needs of its webserver. */
export interface WebContext<Tag = unknown> {
  readonly core: PumpCore;
  readonly twin: Remote<WebCommands>;
  readonly settings: Settings;
  readonly sessions: SessionStore;
  readonly ties: Remote<TieCommands>;
  readonly errors: ErrorRoute;
  readonly hub: HubLink;
  readonly webSockets: WebSocketSet;
  readonly webserver: Webserver;
  readonly hooks: WebHooks<Tag>;
  /** `onAdmit`, and then the guards that were added. */
  readonly guards: readonly RequestHook<Tag>[];
  readonly manualFinish: boolean;
  /** Throws once the webserver has no twin any more. */
  assertNotClosed(): void;
  /** The request got its reply, or the last of it. */
  finished(requestId: number): void;
  /** The application cut the request off, or its reader was too slow. */
  cutOff(requestId: number, cause?: LacewingError): void;
  /** Runs what a request that has ended defers. */
  cleanUp(cleanUp: () => unknown): void;
  report(error: unknown, request: Request<Tag>): void;
  drained(requestId: number): void;
}
