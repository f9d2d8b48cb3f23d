/** The rarely used part of a reply's head. Most replies have none, and cross as flat values. */
export interface ReplyExtras {
  readonly statusMessage: string | undefined;
  /** Names and values in turn, already checked. */
  readonly headers: string[];
}
