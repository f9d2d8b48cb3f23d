import { fromFailure, type Failure } from "../../bridge/failure.js";
import type { ChannelCommands, ChannelEvents } from "../../bridge/protocol/channels.js";
import type { Remote } from "../../bridge/remote.js";
import type { WebContext } from "../web-context.js";

export type PublishCallback = (error: Error | undefined) => unknown;

/** The application's end of a webserver's channels. It keeps nothing for each channel. */
export class HubLink implements ChannelEvents {
  readonly twin: Remote<ChannelCommands>;
  readonly #web: WebContext;
  readonly #callbacks = new Map<number, PublishCallback>();
  #lastTicket = 0;

  constructor(web: WebContext) {
    const { link } = web.core;
    this.#web = web;
    this.twin = link.remote(link.newId());
    link.register(this.twin.id, this);
  }

  ticketFor(callback: PublishCallback | undefined): number {
    if (callback === undefined) return 0;
    this.#callbacks.set(++this.#lastTicket, callback);
    return this.#lastTicket;
  }

  published(ticket: number, failure: Failure | undefined): void {
    const callback = this.#callbacks.get(ticket);
    const error = failure && fromFailure(failure);
    this.#callbacks.delete(ticket);
    if (callback === undefined) this.#web.errors.report(error);
    else this.#web.errors.run(undefined, callback, error);
  }
}
