// What `ChannelClient` and the server agree on, since a page can neither set a WebSocket's headers
// nor see a message that is under way.

/** A client with a token offers this subprotocol, and a second: the prefix and the token in base64url. */
export const BEARER_PROTOCOL = "lacewing.bearer";
export const BEARER_PREFIX = "lacewing.bearer.";

/** A client asks for notices by this field of the query. Other clients are sent only pages. */
export const NOTICES_FIELD = "lacewing-notices";

export interface Notice {
  /** The next page has this size. */
  readonly bytes?: number;
  /** A subscription has ended, though the socket stays open. */
  readonly ended?: true;
}
