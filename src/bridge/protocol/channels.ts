import type { Failure } from "../failure.js";
import type { ReplyExtras } from "./web.js";

export interface HistoryLimits {
  readonly historySize: number;
  readonly historyBytes: number;
}

export interface ChannelSettings extends HistoryLimits {
  readonly pollTimeoutMs: number;
  readonly unusedTimeoutMs: number;
  readonly maxChannels: number;
  readonly maxTotalBytes: number;
}

/** Each names its channel, which is made when first needed. `limits` replace the channel's own. */
export interface ChannelCommands {
  /** A `ticket` other than 0 asks for a `published` event also on success. */
  publish(name: string, limits: HistoryLimits | undefined, json: string, ticket: number): void;
  subscribeRequest(
    name: string,
    limits: HistoryLimits | undefined,
    cursor: string | undefined,
    requestId: number,
    asEventStream: boolean,
    extras: ReplyExtras | undefined,
  ): void;
  subscribeWebSocket(
    name: string,
    limits: HistoryLimits | undefined,
    cursor: string | undefined,
    socketId: number,
  ): void;
  unsubscribeWebSocket(name: string, socketId: number): void;
}

export interface ChannelEvents {
  published(ticket: number, failure: Failure | undefined): void;
  /** The last event. A publish that has had no outcome by now gets none. */
  closed(): void;
}
