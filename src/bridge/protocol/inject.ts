/** A request from `webserver.inject`, which uses no network. */
export interface InjectedRequest {
  readonly method: string;
  readonly target: string;
  /** Alternating names and values. */
  readonly headers: string[];
  readonly body: Uint8Array | undefined;
  readonly secure: boolean;
}

export interface InjectedHead {
  readonly status: number;
  readonly statusText: string;
  readonly headers: string[];
}

/**
 * The messages of a reply, in this order. If the port closes before "end", the reply was cut off.
 */
export type InjectedReply = InjectedHead | Uint8Array | "end";

/** What the application sends back. Each chunk of the body waits for a "more". */
export type InjectedDemand = "more" | "cancel";
