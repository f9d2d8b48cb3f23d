import type { HistoryLimits } from "../../shared/options/channels.js";
import type { ClosedFlags } from "../closed-flags.js";
import type { Failure } from "../failure.js";
import type { ReplyExtras } from "./reply.js";

/** A channel is created when a command first needs it. `limits` replace the channel's limits. */
export interface ChannelCommands {
  /** A `ticket` other than 0 asks for a `published` event also on success. */
  publish(name: string, limits: HistoryLimits | undefined, json: string, ticket: number): void;
  /** The block that holds the flags of the subscriptions that follow. */
  useClosedFlags(flags: ClosedFlags): void;
  subscribeRequest(
    subscriptionId: number,
    name: string,
    limits: HistoryLimits | undefined,
    cursor: string | undefined,
    requestId: number,
    asEventStream: boolean,
    extras: ReplyExtras | undefined,
  ): void;
  subscribeWebSocket(
    subscriptionId: number,
    name: string,
    limits: HistoryLimits | undefined,
    cursor: string | undefined,
    socketId: number,
  ): void;
  unsubscribeWebSocket(name: string, socketId: number): void;
  closeSubscription(id: number): void;
  /** Asks for `subscriptionClosed`, which comes at once if it has closed already. */
  watchSubscription(id: number): void;
}

export interface ChannelEvents {
  published(ticket: number, failure: Failure | undefined): void;
  subscriptionClosed(id: number): void;
  /** The last event. A publish that has had no outcome by now gets none. */
  closed(): void;
}
