import { isDate } from "node:util/types";
import type { ChannelRef, Interest, Ownership } from "../../bridge/protocol/channels.js";
import { KiB } from "../../util/bytes.js";
import { checkOptions, checkString } from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";
import { Request } from "../request/request.js";
import type { WebContext } from "../web-context.js";
import { WebSocket } from "../websocket/web-socket.js";
import type { Subscription } from "./subscription.js";

const MAX_NAME_LENGTH = 512;
/** The limit on an untrusted body that is parsed only to find its cursor. */
const MAX_CURSOR_BODY_BYTES = 16 * KiB;

/** Options of `subscribe`. */
export interface SubscribeOptions {
  /** Where to start. It overrides the client's cursor. `"0"` replays the history. */
  cursor?: string | undefined;
  /** Whose subscription it is, for `closeSubscriptionsOf` and for presence. */
  owner?: string | undefined;
  /** When it ends by itself: a `Date`, or milliseconds since 1970. */
  expiresAt?: Date | number | undefined;
}

const OPTION_NAMES = ["cursor", "owner", "expiresAt"];

/** For the name of a channel or of an owner. */
export function checkName(what: string, name: unknown): string {
  checkString(what, name);
  if (name.length > MAX_NAME_LENGTH)
    throw invalidArgument(what, `${MAX_NAME_LENGTH} characters at most`, name);
  // UTF-8 cannot encode a lone surrogate, so in Redis this would be another name.
  if (/\p{Surrogate}/u.test(name)) throw invalidArgument(what, "well-formed Unicode", name);
  return name;
}

export function ownSocket<Tag>(web: WebContext, socket: WebSocket<Tag>): WebSocket<Tag> {
  if (socket instanceof WebSocket && socket.link.web === web) return socket;
  throw invalidArgument("The socket", "a WebSocket of this webserver", socket);
}

export function subscribe<Tag>(
  web: WebContext,
  subscriber: Request<Tag> | WebSocket<Tag>,
  channels: readonly ChannelRef[],
  isCombined: boolean,
  options: SubscribeOptions,
): Subscription {
  checkOptions("subscribe", options, OPTION_NAMES);
  if (options.cursor !== undefined) checkString("A cursor", options.cursor);
  const ownership = readOwnership(options);
  const { hub } = web;
  if (subscriber instanceof WebSocket) {
    const { stream, cursor, takesNotices } = ownSocket(web, subscriber).link;
    const interest: Interest = [channels, isCombined, options.cursor ?? cursor, ownership];
    const keepsPlaces = isCombined && options.cursor === undefined;
    return hub.subscribe((id) => {
      if (stream.open)
        hub.remote.send("subscribeWebSocket", id, interest, stream.id, takesNotices, keepsPlaces);
      return stream.open;
    });
  }
  if (!(subscriber instanceof Request) || subscriber.webserver !== web.webserver) {
    throw invalidArgument("A subscriber", "a request or a WebSocket of this webserver", subscriber);
  }
  const cursor = options.cursor ?? cursorOf(subscriber);
  const interest: Interest = [channels, isCombined, cursor, ownership];
  const asEventStream =
    /\btext\/event-stream\b/i.test(subscriber.header("accept") ?? "") &&
    subscriber.method !== "HEAD";
  const { lifecycle } = subscriber;
  lifecycle.reply.restrictCache("no-store");
  return hub.subscribe((id) =>
    lifecycle.handOver(
      (requestId, extras) => {
        hub.remote.send("subscribeRequest", id, interest, requestId, asEventStream, extras);
      },
      subscriber.wantsWebSocket ? 400 : 200,
    ),
  );
}

function readOwnership({ owner, expiresAt }: SubscribeOptions): Ownership | undefined {
  if (owner === undefined && expiresAt === undefined) return undefined;
  return [
    owner === undefined ? undefined : checkName("The option owner", owner),
    expiresAt === undefined ? undefined : readTime(expiresAt),
  ];
}

function readTime(given: unknown): number {
  const time = isDate(given) ? given.getTime() : given;
  if (typeof time !== "number" || Number.isNaN(time))
    throw invalidArgument("The option expiresAt", "a Date, or milliseconds since 1970", given);
  // As milliseconds that would be around 1970, and the subscription would end in silence.
  if (typeof given === "number" && time >= 1e9 && time < 1e11)
    throw invalidArgument("The option expiresAt", "in milliseconds, not a token's seconds", given);
  return time;
}

/** An `EventSource` that reconnects keeps its first URL, so its header must win over the query. */
function cursorOf<Tag>(request: Request<Tag>): string | undefined {
  const given = request.header("last-event-id") || request.GET("cursor");
  if (given || request.method === "GET") return given || undefined;
  const type = request.header("content-type");
  if (type !== undefined && !/\b(?:json|form)\b/i.test(type)) return undefined;
  request.limitBody(MAX_CURSOR_BODY_BYTES);
  if (!/\bjson\b/i.test(type ?? "")) return request.POST("cursor");
  const body = request.body.length === 0 ? undefined : request.json();
  const cursor = (body as { cursor?: unknown } | null | undefined)?.cursor;
  return typeof cursor === "string" || typeof cursor === "number" ? String(cursor) : undefined;
}
