/** An error of the client's own. Match on `code`, which is stable; the message may improve. */
export interface ChannelClientError extends Error {
  /** Which error it is. */
  readonly code: "LW_CHANNEL_REFUSED" | "LW_CHANNEL_UNUSABLE" | "LW_INVALID_ARGUMENT";
  /** The HTTP status of a refusal. */
  readonly status?: number;
}

export function invalidArgument(subject: string, expected: string): ChannelClientError {
  const error = new TypeError(`${subject} must be ${expected}.`);
  return Object.assign(error, { code: "LW_INVALID_ARGUMENT" } as const);
}

// These errors show only the path, because the query may hold a token.

export function refused(url: URL, status: number): ChannelClientError {
  const remedy = "Make a new client once the cause is gone.";
  const error = new Error(`The server refused ${url.pathname} with status ${status}. ${remedy}`);
  return Object.assign(error, { code: "LW_CHANNEL_REFUSED", status } as const);
}

export function unusable(url: URL, why: string): ChannelClientError {
  const error = new Error(`The server answers at ${url.pathname}, but ${why}`);
  return Object.assign(error, { code: "LW_CHANNEL_UNUSABLE" } as const);
}

/** Why a `ResumableSocket` has ended. Match on `code`, which is stable; the message may improve. */
export interface ResumableSocketError extends Error {
  /** Which error it is. */
  readonly code: "LW_CONNECT_FAILED" | "LW_RESUME_FAILED" | "LW_BAD_WEBSOCKET" | "LW_SLOW_PEER";
}

export function socketError(
  code: ResumableSocketError["code"],
  url: URL,
  cause: string,
): ResumableSocketError {
  return Object.assign(new Error(`The socket to ${url.pathname} has ended. ${cause}`), { code });
}
