import type { ClosedFlags } from "../../bridge/closed-flags.js";
import { toFailure } from "../../bridge/failure.js";
import type { Gauge } from "../../bridge/gauge.js";
import type {
  ChannelCommands,
  ChannelEvents,
  ChannelRef,
  Interest,
} from "../../bridge/protocol/channels.js";
import type { ReplyExtras } from "../../bridge/protocol/reply.js";
import type { WebSettings } from "../../bridge/protocol/web.js";
import type { Remote } from "../../bridge/remote.js";
import { joinPositions, tagged } from "../../shared/channels/cursors.js";
import type { ChannelSettings } from "../../shared/options/channels.js";
import {
  badRequest,
  LacewingError,
  show,
  toError,
  unavailable,
  type HttpError,
} from "../../util/errors.js";
import { IdTable } from "../../util/id-table.js";
import type { Transaction } from "../http/transaction.js";
import type { Bindings } from "../sessions/bindings.js";
import type { IoContext } from "../thread/context.js";
import type { Reporter } from "../thread/reporter.js";
import { system, type SystemTimer } from "../thread/system.js";
import type { MessageSocket } from "../websocket/message-socket.js";
import { ChannelTable } from "./channel-table.js";
import type { Channel } from "./channel.js";
import { Presence } from "./presence.js";
import { idsForgotten, keyOfId, PublishIds } from "./publish-ids.js";
import type { SharedHistories, Stored } from "./shared-histories.js";
import { SocketSubscriber } from "./socket-subscriber.js";
import { Start } from "./start.js";
import type { Subscriber } from "./subscriber.js";
import { Subscription } from "./subscription.js";
import { EventStreamSubscriber, PollSubscriber, type StreamHost } from "./transports.js";

/** Reading all channels at once would fill the queue to Redis, and fail sessions and publishes. */
const READS_AT_ONCE = 256;
const FORGOTTEN_IDS_REPORT_MS = 3_600_000;

/** What a hub needs of its webserver. */
export interface HubHost extends StreamHost {
  readonly context: IoContext;
  readonly reporter: Reporter;
  readonly settings: WebSettings;
  readonly pending: { get(requestId: number): DetachableRequest | undefined };
  readonly bindings: Pick<Bindings, "passOn" | "bindToOwner" | "endOwner">;
  readonly webSockets: { readonly sockets: ReadonlyMap<number, MessageSocket> };
}

interface DetachableRequest {
  detach(
    takeOver: (transaction: Transaction, peerEnded: boolean) => void,
    otherwise: () => void,
  ): void;
}

/** Takes a webserver's commands for channels: publishes, subscribes, and keeps subscribers alive. */
export class Hub implements ChannelCommands {
  readonly #host: HubHost;
  readonly #settings: ChannelSettings;
  readonly #remote: Remote<ChannelEvents>;
  readonly #unconfirmed: Gauge;
  readonly #presence: Presence;
  readonly #channels: ChannelTable;
  readonly #ids: PublishIds;
  readonly #subscriptions = new IdTable<Subscription>();
  #closedFlags: ClosedFlags = new Int8Array(0);
  #redis: SharedHistories | undefined;
  #sweeper: SystemTimer | undefined;
  #lastHeaders: readonly string[] = [];
  #reportedIdsAt = -Infinity;
  #closing = false;
  #closed = false;

  constructor(host: HubHost, id: number, unconfirmed: Gauge) {
    const settings = host.settings.channels;
    this.#unconfirmed = unconfirmed;
    this.#host = host;
    this.#settings = settings;
    this.#remote = host.context.remote(id);
    this.#presence = new Presence(settings, (...change) => {
      if (!this.#closing) this.#remote.send("presenceChanged", ...change);
    });
    this.#channels = new ChannelTable(settings, this.#presence);
    this.#ids = new PublishIds(settings);
    host.context.receivers.register(id, this);
  }

  /** From now on Redis holds the histories, and this hub keeps copies. */
  useRedis(redis: SharedHistories): void {
    const table = this.#channels;
    this.#redis = redis;
    this.#presence.shared = redis.sharePresence(this.#presence);
    const refresh = async (channel: Channel): Promise<void> => {
      // A failed refresh is repeated when Redis is back.
      if (!channel.isUnused) await redis.refresh(channel).catch(() => undefined);
    };
    const refreshAll = async (): Promise<void> => {
      const channels = [...table.byName.values()];
      for (let at = 0; at < channels.length && !this.#closing; at += READS_AT_ONCE) {
        await Promise.all(channels.slice(at, at + READS_AT_ONCE).map(refresh));
      }
    };
    redis.watch({
      find: (name) => {
        const channel = table.byName.get(name);
        return channel?.isUnused === false ? channel : undefined;
      },
      apply: (channel, base, entries) => table.copy(channel, base, entries),
      areInUse: () => table.areInUse,
      refreshAll: () => void refreshAll(),
    });
  }

  publish(ref: ChannelRef, json: string, id: string | undefined, ticket: number): void {
    const channel = this.#use(ref);
    const name = nameOf(ref);
    const idKey = id === undefined ? undefined : keyOfId(name, id);
    const done = ({ cursor, forgotId }: Stored): void => {
      // After `close`, the application has already been told that the publish is unconfirmed.
      if (this.#closed) return;
      if (forgotId) this.#reportForgottenIds();
      this.#unconfirmed.add(-1);
      if (ticket !== 0) this.#remote.send("published", ticket, cursor);
    };
    const fail = (error: unknown): void => {
      const message = `A publish to ${show(name)} was not confirmed: ${toError(error).message}`;
      const failure = toFailure(new LacewingError("LW_PUBLISH_FAILED", message));
      this.#remote.send("published", ticket, failure);
    };
    if (channel === undefined) fail(this.#tooMany());
    else if (this.#redis === undefined) done(this.#store(channel, json, idKey));
    else this.#redis.publish(name, channel.limits, json, idKey).then(done, fail);
  }

  useClosedFlags(flags: ClosedFlags): void {
    this.#closedFlags = flags;
  }

  subscribeRequest(
    subscriptionId: number,
    interest: Interest,
    requestId: number,
    asEventStream: boolean,
    extras: ReplyExtras | undefined,
  ): void {
    const subscription = this.#open(subscriptionId, interest);
    const exchange = this.#host.pending.get(requestId);
    if (exchange === undefined) subscription.ended();
    this.#host.bindings.passOn(requestId, subscription);
    exchange?.detach(
      (transaction, peerEnded) => {
        const headers = this.#share(extras?.headers ?? []);
        const subscriber = asEventStream
          ? new EventStreamSubscriber(this.#host, transaction, headers, peerEnded)
          : new PollSubscriber(transaction, headers, peerEnded);
        subscription.attach(subscriber);
        // Held as a poll, it would keep its client from trying another transport.
        if (transaction.asksForWebSocket && !subscriber.gone) subscriber.refuse(takesNoWebSocket());
        this.#subscribe(subscription, subscriber, interest);
      },
      () => subscription.ended(),
    );
  }

  subscribeWebSocket(
    subscriptionId: number,
    interest: Interest,
    socketId: number,
    takesNotices: boolean,
    keepsPlaces: boolean,
  ): void {
    const subscription = this.#open(subscriptionId, interest);
    const socket = this.#host.webSockets.sockets.get(socketId);
    if (socket === undefined) {
      subscription.ended();
      return;
    }
    const [refs, isCombined, given, ownership] = interest;
    const places = refs.flatMap((ref) => this.#leave(socket, nameOf(ref)) ?? []);
    const keeps = keepsPlaces && places.length > 0;
    const cursor = keeps ? joinPositions(given ? [...places, given] : places) : given;
    const subscriber = new SocketSubscriber(socket, takesNotices);
    subscription.attach(subscriber);
    this.#subscribe(subscription, subscriber, [refs, isCombined, cursor, ownership]);
  }

  unsubscribeWebSocket(name: string, socketId: number): void {
    const socket = this.#host.webSockets.sockets.get(socketId);
    if (socket !== undefined) this.#leave(socket, name);
  }

  closeSubscription(id: number): void {
    this.#subscriptions.get(id)?.close();
  }

  closeSubscriptionsOf(owner: string): void {
    this.#host.bindings.endOwner(owner);
    this.#redis?.closeOwner(owner);
  }

  watchSubscription(id: number): void {
    const subscription = this.#subscriptions.get(id);
    if (subscription === undefined) this.#remote.send("subscriptionClosed", id);
    else subscription.isWatched = true;
  }

  enablePresence(name: string): void {
    this.#presence.enable(name, this.#channels.byName.get(name));
  }

  listOwners(name: string, ticket: number): void {
    const listing = this.#presence.isEnabled(name)
      ? this.#presence.owners(name)
      : Promise.reject(lacksPresence(name));
    void listing.catch(toFailure).then((outcome) => {
      this.#remote.send("ownersListed", ticket, outcome);
    });
  }

  watchPresence(name: string, isWatched: boolean): void {
    if (!isWatched) this.#presence.watched.delete(name);
    else if (this.#presence.isEnabled(name)) this.#presence.watch(name);
    else this.#host.reporter.fault(lacksPresence(name));
  }

  /** Dismisses all subscribers, and any that arrive later. */
  dismissAll(): void {
    this.#closing = true;
    for (const { subscriber } of this.#subscriptions.values())
      if (subscriber?.hasJoined && !subscriber.gone) subscriber.dismiss();
  }

  close(): void {
    this.#closed = true;
    system.clearTimer(this.#sweeper);
    this.#host.context.receivers.unregister(this.#remote.id);
    this.#remote.send("closed");
  }

  /** Returns the position that the socket had in the channel, if any. */
  #leave(socket: MessageSocket, name: string): string | undefined {
    const channel = this.#channels.byName.get(name);
    const cursor = channel && SocketSubscriber.unsubscribe(socket, channel);
    return cursor && tagged(channel.tag, cursor);
  }

  /** Most polls have the same headers. With one list, they also share one reply. */
  #share(headers: readonly string[]): readonly string[] {
    const last = this.#lastHeaders;
    const isSame = headers.length === last.length && headers.every((each, at) => each === last[at]);
    return isSame ? last : (this.#lastHeaders = headers);
  }

  #store(channel: Channel, json: string, idKey: string | undefined): Stored {
    const earlier = idKey === undefined ? undefined : this.#ids.find(idKey, system.now());
    if (earlier !== undefined) return { cursor: earlier, forgotId: false };
    const entry = channel.history.next(json);
    const { cursor } = entry;
    this.#channels.append(channel, [entry]);
    const forgotId = idKey !== undefined && !this.#ids.add(idKey, cursor, system.now());
    return { cursor, forgotId };
  }

  #reportForgottenIds(): void {
    const now = system.now();
    if (now - this.#reportedIdsAt < FORGOTTEN_IDS_REPORT_MS) return;
    this.#reportedIdsAt = now;
    this.#host.reporter.fault(idsForgotten(this.#settings));
  }

  #open(subscriptionId: number, [, , , ownership]: Interest): Subscription {
    const subscription = new Subscription(subscriptionId, this.#closedFlags, this.#forget);
    this.#subscriptions.add(subscription);
    if (ownership !== undefined) this.#host.bindings.bindToOwner(subscription, ...ownership);
    return subscription;
  }

  readonly #forget = ({ id, isWatched }: Subscription): void => {
    this.#subscriptions.delete(id);
    if (isWatched) this.#remote.send("subscriptionClosed", id);
  };

  #subscribe(subscription: Subscription, subscriber: Subscriber, interest: Interest): void {
    const [refs, isCombined, cursor, ownership] = interest;
    const channels = subscriber.gone ? undefined : this.#reserve(refs, subscriber);
    if (channels === undefined) return;
    subscriber.channels = channels;
    subscriber.isCombined = isCombined;
    subscriber.owner = ownership?.[0];
    subscriber.expiresAt = ownership?.[1];
    const start = new Start(cursor);
    const redis = this.#redis;
    if (redis === undefined) {
      this.#join(subscription, subscriber, start, undefined);
      this.#release(channels);
      return;
    }
    // Ask for each head separately, since a shared read may run after later publishes.
    const heads = channels
      .filter((channel) => start.mayLack(channel, channels.length))
      .map(async (channel) => [channel, await redis.head(channel.name)] as const);
    // The subscriber's cursor may come from another process, and be ahead of our copy.
    const reads = channels.map((channel) => redis.refresh(channel));
    Promise.all([Promise.all(heads), ...reads]).then(
      ([found]) => {
        if (!subscriber.gone) this.#join(subscription, subscriber, start, new Map(found));
        this.#release(channels);
      },
      () => {
        this.#release(channels);
        if (!subscriber.gone) subscriber.refuse(redis.unavailable());
      },
    );
  }

  #join(
    subscription: Subscription,
    subscriber: Subscriber,
    start: Start,
    heads: ReadonlyMap<unknown, string> | undefined,
  ): void {
    const found = start.cursorsIn(subscriber.channels);
    const cursors = subscriber.channels.map(
      (channel, at) => found[at] ?? heads?.get(channel) ?? channel.history.head,
    );
    if (subscription.isClosing) {
      subscriber.dismissBeforeJoin(cursors);
      return;
    }
    subscriber.keepAliveAt = system.now() + this.#settings.pollTimeoutMs;
    subscriber.join(cursors, found.includes(undefined));
    if (this.#closing && !subscriber.gone) subscriber.dismiss();
  }

  /** Refuses the subscriber if there is no room for one of the channels. */
  #reserve(refs: readonly ChannelRef[], subscriber: Subscriber): Channel[] | undefined {
    const channels = refs.map((ref) => {
      const channel = this.#use(ref);
      if (channel !== undefined) this.#channels.reserve(channel);
      return channel;
    });
    if (channels.every((channel) => channel !== undefined)) return channels;
    this.#release(channels.filter((channel) => channel !== undefined));
    this.#host.reporter.fault(this.#tooMany());
    subscriber.refuse(this.#tooMany());
    return undefined;
  }

  #release(channels: readonly Channel[]): void {
    for (const channel of channels) this.#channels.release(channel);
  }

  #use(ref: ChannelRef): Channel | undefined {
    const { pollTimeoutMs, unusedTimeoutMs, presenceTimeoutMs } = this.#settings;
    this.#sweeper ??= system.setInterval(
      () => this.#sweep(),
      Math.min(4000, pollTimeoutMs, unusedTimeoutMs, presenceTimeoutMs / 2) / 4,
    );
    return this.#channels.use(nameOf(ref), typeof ref === "string" ? undefined : ref[1]);
  }

  #sweep(): void {
    const now = system.now();
    for (const { subscriber } of this.#subscriptions.values()) {
      if (subscriber === undefined || subscriber.gone || subscriber.keepAliveAt > now) continue;
      subscriber.keepAliveAt = now + this.#settings.pollTimeoutMs;
      subscriber.keepAlive();
    }
    this.#channels.freeUnused(now);
    this.#ids.forgetExpired(now);
    // The people of a closing process are on their way to another.
    if (!this.#closing) this.#presence.sweep(now);
    if (this.#channels.byName.size > 0 || !this.#ids.isEmpty || !this.#presence.isIdle) return;
    system.clearTimer(this.#sweeper);
    this.#sweeper = undefined;
  }

  #tooMany(): HttpError {
    return unavailable(
      "LW_TOO_MANY_CHANNELS",
      `maxChannels (${this.#settings.maxChannels}) are in use.`,
    );
  }
}

function nameOf(ref: ChannelRef): string {
  return typeof ref === "string" ? ref : ref[0];
}

function takesNoWebSocket(): HttpError {
  return badRequest("This address takes polls and event streams, but no WebSocket.");
}

function lacksPresence(name: string): LacewingError {
  const message = `The channel ${show(name)} has no presence. Get it with web.channel(name, { presence: true }).`;
  return new LacewingError("LW_INVALID_ARGUMENT", message);
}
