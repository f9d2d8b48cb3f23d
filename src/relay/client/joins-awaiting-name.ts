/**
 * A server ignores a join from a client that has no name. This tracks the joins sent while the
 * first name is unconfirmed, so that the client can deny them itself if the name is denied.
 */
export class JoinsAwaitingName {
  /** For each unanswered name request, the channels that were requested after it. */
  #behindNames: string[][] = [];

  nameAsked(): void {
    this.#behindNames.push([]);
  }

  /** Returns false if no name request is pending. */
  joinAsked(channel: string): boolean {
    return this.#behindNames.at(-1)?.push(channel) !== undefined;
  }

  /** Returns the channels whose joins the server will ignore. */
  nameDenied(): string[] {
    return this.#behindNames.shift() ?? [];
  }

  clear(): void {
    this.#behindNames = [];
  }
}
