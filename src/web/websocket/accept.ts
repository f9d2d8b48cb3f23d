import {
  asGiven,
  integer,
  optional,
  readOptions,
  type OptionTable,
} from "../../shared/options/table.js";
import { BEARER_PROTOCOL, NOTICES_FIELD } from "../../shared/channels/web-socket-extras.js";
import { RESUME_PROTOCOL } from "../../shared/resume/frames.js";
import { invalidArgument } from "../../util/errors.js";
import type { IncomingRequest } from "../request/incoming-request.js";
import type { Lifecycle, LifecycleHost } from "../request/lifecycle.js";
import { applicationProtocols, offeredNames } from "./protocols.js";
import { WebSocket, type WebSocketHost } from "./web-socket.js";

/** Options of `acceptWebSocket`. */
export interface AcceptWebSocketOptions {
  /** One of `request.webSocketProtocols`. */
  protocol?: string | undefined;
  /**
   * The socket outlives a lost connection for this long, if its client is one that can resume.
   * Default: 0.
   */
  resumeMs?: number | undefined;
}

const OPTIONS = {
  protocol: asGiven<string | undefined>,
  resumeMs: optional(integer(undefined, 0, 2 ** 31 - 1)),
} satisfies OptionTable<AcceptWebSocketOptions>;

type Host<Request extends IncomingRequest> = WebSocketHost & LifecycleHost<Request>;

export function acceptWebSocket<Tag, Request extends IncomingRequest>(
  web: Host<Request>,
  lifecycle: Lifecycle<Request>,
  options: AcceptWebSocketOptions,
): WebSocket<Tag> {
  const { request } = lifecycle;
  const { protocol, resumeMs = 0 } = readOptions("acceptWebSocket", options, OPTIONS);
  if (protocol !== undefined && !applicationProtocols(request).includes(protocol)) {
    throw invalidArgument("The protocol", "one of request.webSocketProtocols", protocol);
  }
  lifecycle.assertHeadOpen();
  web.core.assertOpen();
  const offered = offeredNames(request);
  // A browser gives up on a socket if the server chooses none of the subprotocols that it offers.
  const answer = protocol ?? offered.find((name) => name === BEARER_PROTOCOL);
  const resume = offered.includes(RESUME_PROTOCOL)
    ? { resumeMs, leadingHandlers: lifecycle.leadingHandlers }
    : undefined;
  const socket = new WebSocket<Tag>(web, request.address, protocol, {
    cursor: request.GET("cursor"),
    takesNotices: request.query.has(NOTICES_FIELD),
  });
  const { stream } = socket.link;
  // If the client has already left, return a socket that closes in the next tick.
  if (!lifecycle.isOpen) web.core.post(() => stream.disconnected());
  lifecycle.handOver((requestId, extras) => {
    web.remote.send(
      "acceptWebSocket",
      requestId,
      stream.ids,
      resume ? protocol : answer,
      resume,
      extras,
    );
  }, 101);
  return socket;
}

/** For a client that returns: after the guards, gives it its socket in place of running the handler. */
export function resumeAfterGuards<Request extends IncomingRequest>(
  web: Host<Request>,
  lifecycle: Lifecycle<Request>,
  leadingHandlers: number,
): void {
  lifecycle.replaceHandler(leadingHandlers, () => {
    lifecycle.handOver((id, extras) => web.remote.send("resumeWebSocket", id, extras), 101);
  });
}
