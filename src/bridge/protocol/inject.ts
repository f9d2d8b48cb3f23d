/** A request that comes from the application itself, by no port. */
export interface InjectedRequest {
  readonly method: string;
  readonly target: string;
  /** Names and values in turn. */
  readonly headers: string[];
  readonly body: Uint8Array | undefined;
  readonly secure: boolean;
}

export interface InjectedHead {
  readonly status: number;
  readonly statusText: string;
  readonly headers: string[];
}

/** What its port carries to the application, in this order. If it closes before "end", the reply was cut. */
export type InjectedReply = InjectedHead | Uint8Array | "end";

/** What the application sends back. Each chunk of the body waits for a "more". */
export type InjectedDemand = "more" | "cancel";
