import { fromFailure, type Failure } from "../../bridge/failure.js";
import { createGauge } from "../../bridge/gauge.js";
import type {
  ChannelCommands,
  ChannelEvents,
  HistoryLimits,
} from "../../bridge/protocol/channels.js";
import type { Remote } from "../../bridge/remote.js";
import { closedError, LacewingError } from "../../util/errors.js";
import type { WebContext } from "../web-context.js";

export type PublishCallback = (error: Error | undefined) => unknown;

/** The application's end of a webserver's channels. It keeps nothing for each channel. */
export class HubLink implements ChannelEvents {
  readonly twin: Remote<ChannelCommands>;
  readonly #web: WebContext;
  readonly #callbacks = new Map<number, PublishCallback>();
  /** Publishes neither stored nor reported. It is shared, since a closed pump takes no events. */
  readonly #unconfirmed = createGauge();
  #lastTicket = 0;
  #closed = false;

  constructor(web: WebContext) {
    const { link } = web.core;
    this.#web = web;
    this.twin = link.remote(link.newId());
    link.register(this.twin.id, this);
    web.twin.send("createHub", this.twin.id, this.#unconfirmed);
  }

  publish(
    name: string,
    limits: HistoryLimits | undefined,
    json: string,
    callback: PublishCallback | undefined,
  ): void {
    if (this.#closed) throw closedError("Webserver");
    const ticket = callback === undefined ? 0 : ++this.#lastTicket;
    if (callback !== undefined) this.#callbacks.set(ticket, callback);
    Atomics.add(this.#unconfirmed, 0, 1);
    this.twin.send("publish", name, limits, json, ticket);
  }

  published(ticket: number, failure: Failure | undefined): void {
    this.#settle(ticket, failure && fromFailure(failure));
  }

  closed(): void {
    this.#closed = true;
    this.#web.core.link.unregister(this.twin.id);
    for (const ticket of this.#callbacks.keys()) this.#settle(ticket, cutShort("the publish was"));
    this.reportUnconfirmed();
  }

  /** For the end, when no outcome can arrive any more. */
  reportUnconfirmed(): void {
    const count = Atomics.exchange(this.#unconfirmed, 0, 0);
    if (count === 0) return;
    this.#web.errors.report(cutShort(count === 1 ? "a publish was" : `${count} publishes were`));
  }

  #settle(ticket: number, error: Error | undefined): void {
    const callback = this.#callbacks.get(ticket);
    this.#callbacks.delete(ticket);
    // A closed pump runs no callback, so the failure stays in the count.
    if (callback !== undefined && this.#web.core.closed) return;
    if (error !== undefined) Atomics.sub(this.#unconfirmed, 0, 1);
    if (callback === undefined) this.#web.errors.report(error);
    else this.#web.errors.run(undefined, callback, error);
  }
}

function cutShort(what: string): LacewingError {
  return new LacewingError("LW_PUBLISH_FAILED", `The webserver closed before ${what} confirmed.`);
}
