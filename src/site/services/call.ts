/** A call of a service, as plain data. */
export interface ServiceCall {
  /** The name that was requested, even when the handler `*` gets the call. */
  readonly name: string;
  /** The decoded path after the name, with no leading slash. */
  readonly rest: string;
  /** The method, as sent: `"GET"`. */
  readonly method: string;
  /** The query as it was sent, without the `?`. */
  readonly query: string;
  /** The headers by their names in lower case. */
  readonly headers: Readonly<Record<string, string | undefined>>;
  /** The body. Empty for a multipart form. */
  readonly body: Buffer;
  /** The user's name, if a login filter has run. */
  readonly user: string | undefined;
}

/** What a service on a thread returns when it needs to set a status or headers. */
export interface ServiceReply {
  /** Default: 200. */
  status?: number;
  /** The reply's headers. */
  headers?: Readonly<Record<string, string>>;
  /** Text or bytes. */
  body?: string | Uint8Array;
}
