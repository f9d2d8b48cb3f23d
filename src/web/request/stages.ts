// The words in which `Lifecycle` and the features that plug into it speak of a request.

/** The states in which stages run. Each is named for whose stages they are. */
export type OpenState =
  /** Its guards. A request comes back here if it is rewritten, or its file has further guards. */
  | "admitting"
  /** Its upload hooks, while a multipart form arrives. */
  | "receiving"
  | "handling"
  /** A stage has failed, and the error page takes the place of the reply. */
  | "errorPage";

export type State =
  | OpenState
  /** The I/O thread looks for a file to answer it with, and may hand it back. */
  | "serving"
  /** The application has finished it. Writing to it is a mistake, and throws. */
  | "done"
  /** It has ended in a way that the application could not foresee. Writing to it does nothing. */
  | "dropped";

/** What an open request is busy with. A poll, a stream or a WebSocket is `"listening"`. */
export type Activity = "running" | "waiting" | "listening" | "serving";

export interface Observer {
  /** It may be told the same activity again. */
  activityChanged(activity: Activity): void;
}

/** Code of the application's or ours. It may return a promise. */
export type Hook = () => unknown;

/** Ends one wait in the next tick, after running `rest` as a part of the stage that waited. */
export type Resume = (rest?: Hook) => void;

export type Code = (request?: unknown, data?: unknown) => unknown;

export interface Stage {
  readonly state: OpenState;
  readonly code: Code;
  /** Whether `code` is given the request and `data`, which saves making a closure for each. */
  readonly takesRequest: boolean;
  readonly data: unknown;
  /** Set if an event of its own brought the stage: when that was read. */
  readAt: number | undefined;
  next: Stage | undefined;
}
