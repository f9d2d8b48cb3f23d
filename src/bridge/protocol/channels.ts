import type { HistoryLimits } from "../../shared/options/channels.js";
import type { ClosedFlags } from "../closed-flags.js";
import type { Failure } from "../failure.js";
import type { ReplyExtras } from "./reply.js";

/** A channel's name, or its name and the limits that replace its own. */
export type ChannelRef = string | readonly [name: string, limits: HistoryLimits];

/** Whose a subscription is, and when it ends, in milliseconds since 1970. */
export type Ownership = readonly [owner: string | undefined, expiresAt: number | undefined];

/** `isCombined` asks for the wire format of several channels. */
export type Interest = readonly [
  channels: readonly ChannelRef[],
  isCombined: boolean,
  cursor: string | undefined,
  ownership: Ownership | undefined,
];

/** A channel is created when a command first needs it. */
export interface ChannelCommands {
  /** A `ticket` other than 0 asks for a `published` event also on success. */
  publish(channel: ChannelRef, json: string, id: string | undefined, ticket: number): void;
  /** The block that holds the flags of the subscriptions that follow. */
  useClosedFlags(flags: ClosedFlags): void;
  subscribeRequest(
    subscriptionId: number,
    interest: Interest,
    requestId: number,
    asEventStream: boolean,
    extras: ReplyExtras | undefined,
  ): void;
  /** With `keepsPlaces`, the channels that the socket already has go on from where they are. */
  subscribeWebSocket(
    subscriptionId: number,
    interest: Interest,
    socketId: number,
    takesNotices: boolean,
    keepsPlaces: boolean,
  ): void;
  unsubscribeWebSocket(name: string, socketId: number): void;
  closeSubscription(id: number): void;
  closeSubscriptionsOf(owner: string): void;
  /** Asks for `subscriptionClosed`, which comes at once if it has closed already. */
  watchSubscription(id: number): void;
  enablePresence(name: string): void;
  /** `ownersListed` follows. */
  listOwners(name: string, ticket: number): void;
  /** Asks for `presenceChanged`, beginning with those who are there, or stops it. */
  watchPresence(name: string, isWatched: boolean): void;
}

export interface ChannelEvents {
  /** `outcome` is the cursor after the message. */
  published(ticket: number, outcome: string | Failure): void;
  subscriptionClosed(id: number): void;
  ownersListed(ticket: number, outcome: string[] | Failure): void;
  presenceChanged(name: string, joined: string[], left: string[]): void;
  /** The last event. A publish that has had no outcome by now gets none. */
  closed(): void;
}
