/**
 * A server answers a join with silence while the client has no name. This follows the joins that
 * were sent behind a request for a first name, so that the client can deny them itself.
 */
export class JoinsAwaitingName {
  /** For each request for a name that is unanswered, the channels asked for behind it. */
  #behindNames: string[][] = [];

  nameAsked(): void {
    this.#behindNames.push([]);
  }

  /** Gives false if no name is on its way. */
  joinAsked(channel: string): boolean {
    return this.#behindNames.at(-1)?.push(channel) !== undefined;
  }

  /** Gives the joins that the server will pass over. */
  nameDenied(): string[] {
    return this.#behindNames.shift() ?? [];
  }

  clear(): void {
    this.#behindNames = [];
  }
}
