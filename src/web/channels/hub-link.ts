import { createClosedFlags, flagIndex, type ClosedFlags } from "../../bridge/closed-flags.js";
import { fromFailure, type Failure } from "../../bridge/failure.js";
import { callMethod } from "../../bridge/messages.js";
import type { Gauge } from "../../bridge/gauge.js";
import type { ChannelCommands, ChannelEvents, ChannelRef } from "../../bridge/protocol/channels.js";
import type { WebCommands } from "../../bridge/protocol/web.js";
import type { Remote } from "../../bridge/remote.js";
import type { PumpCore } from "../../pump/core.js";
import type { ErrorRoute } from "../../pump/error-route.js";
import { AsyncContext } from "../../util/async-context.js";
import { closedError, LacewingError } from "../../util/errors.js";
import { PresenceLink } from "./presence-link.js";
import { Subscription, type SubscriptionOwner } from "./subscription.js";

type PublishCallback = (error: Error | undefined, cursor?: string) => unknown;

/** A callback, and the async context in which it was given. */
interface Given<Callback> {
  readonly callback: Callback;
  readonly context: AsyncContext;
}

/** What a `HubLink` needs of its webserver. */
export interface HubHost {
  readonly core: PumpCore;
  readonly remote: Remote<WebCommands>;
  readonly errors: ErrorRoute;
}

/**
 * The application's end of the hub, which keeps all of a webserver's channels on the I/O thread.
 * This end has no state for each channel.
 */
export class HubLink implements Omit<ChannelEvents, keyof PresenceLink>, SubscriptionOwner {
  readonly remote: Remote<ChannelCommands>;
  readonly presence: PresenceLink;
  readonly #web: HubHost;
  readonly #callbacks = new Map<number, Given<PublishCallback>>();
  /**
   * Publishes not yet stored or reported as failed. A gauge, since a closed pump gets no events.
   */
  readonly #unconfirmed: Gauge;
  readonly #closeHooks = new Map<number, Given<() => unknown>>();
  #closedFlags: ClosedFlags | undefined;
  #nextSubscriptionId = 0;
  #lastTicket = 0;
  #closed = false;

  constructor(web: HubHost) {
    const { backend, link } = web.core;
    this.#unconfirmed = backend.gauges.create();
    this.#web = web;
    this.remote = link.remote(link.newId());
    this.presence = new PresenceLink(web.core, web.errors, this.remote);
    link.register(this.remote.id, this, (name, args) => callMethod(this.presence, name, args));
    web.remote.send("createHub", this.remote.id, this.#unconfirmed.id);
  }

  get isClosed(): boolean {
    const { core } = this.#web;
    return this.#closed || core.closed || core.backend.isDead;
  }

  /** `send` sends the command. It returns false if it did not, because the client has left. */
  subscribe(send: (subscriptionId: number) => boolean): Subscription {
    const id = this.#nextSubscriptionId;
    if (this.#closedFlags === undefined || flagIndex(id) === 0) {
      this.#closedFlags = createClosedFlags();
      if (!this.isClosed) this.remote.send("useClosedFlags", this.#closedFlags);
    }
    this.#nextSubscriptionId += 2;
    return new Subscription(this, id, send(id) ? this.#closedFlags : undefined);
  }

  hasClosed(id: number, flags: ClosedFlags): boolean {
    return this.#web.core.backend.readShared(flags, flagIndex(id)) !== 0 || this.isClosed;
  }

  closeSubscription(id: number): void {
    this.remote.send("closeSubscription", id);
  }

  watchSubscription(id: number, hook: () => unknown): void {
    const wasWatched = this.#closeHooks.has(id);
    this.#closeHooks.set(id, { callback: hook, context: new AsyncContext() });
    if (this.isClosed) this.#web.core.post(() => this.subscriptionClosed(id));
    else if (!wasWatched) this.remote.send("watchSubscription", id);
  }

  subscriptionClosed(id: number): void {
    const given = this.#closeHooks.get(id);
    this.#closeHooks.delete(id);
    this.#web.core.observer?.hookBegan("Subscription");
    if (given !== undefined) this.#web.errors.runIn(given.context, undefined, given.callback);
  }

  publish(
    channel: ChannelRef,
    json: string,
    id: string | undefined,
    callback: PublishCallback | undefined,
  ): void {
    if (this.#closed) throw closedError("Webserver");
    const ticket = callback === undefined ? 0 : ++this.#lastTicket;
    if (callback !== undefined)
      this.#callbacks.set(ticket, { callback, context: new AsyncContext() });
    this.#unconfirmed.add(1);
    this.remote.send("publish", channel, json, id, ticket);
  }

  published(ticket: number, outcome: string | Failure): void {
    if (typeof outcome === "string") this.#settle(ticket, undefined, outcome);
    else this.#settle(ticket, fromFailure(outcome));
  }

  closed(): void {
    this.#closed = true;
    this.#web.core.link.unregister(this.remote.id);
    for (const ticket of this.#callbacks.keys()) this.#settle(ticket, cutShort("the publish was"));
    for (const id of [...this.#closeHooks.keys()]) this.subscriptionClosed(id);
    this.presence.abandon();
    this.reportUnconfirmed();
    this.#web.core.link.releaseGauge(this.#unconfirmed);
  }

  /** Reports the publishes that have no outcome. Call it when none can arrive any more. */
  reportUnconfirmed(): void {
    const count = this.#unconfirmed.value;
    if (count === 0) return;
    this.#unconfirmed.add(-count);
    this.#web.errors.reportApart(
      cutShort(count === 1 ? "a publish was" : `${count} publishes were`),
    );
  }

  #settle(ticket: number, error: Error | undefined, cursor?: string): void {
    const given = this.#callbacks.get(ticket);
    this.#callbacks.delete(ticket);
    // A closed pump runs no callback, so the failure stays in the count.
    if (given !== undefined && this.#web.core.closed) return;
    if (error !== undefined) this.#unconfirmed.add(-1);
    this.#web.core.observer?.hookBegan("publish");
    if (given === undefined) this.#web.errors.reportApart(error);
    else this.#web.errors.runIn(given.context, undefined, given.callback, error, cursor);
  }
}

function cutShort(what: string): LacewingError {
  return new LacewingError("LW_PUBLISH_FAILED", `The webserver closed before ${what} confirmed.`);
}
