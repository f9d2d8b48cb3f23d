import type { ChannelRef } from "../../bridge/protocol/channels.js";
import { MAX_CHANNELS_PER_SUBSCRIPTION } from "../../shared/channels/cursors.js";
import { CHANNEL_OPTIONS, type ChannelOptions } from "../../shared/options/channels.js";
import { readOptions } from "../../shared/options/table.js";
import { checkFunction, checkOptions } from "../../util/checks.js";
import { HttpError, invalidArgument, show } from "../../util/errors.js";
import type { Request } from "../request/request.js";
import type { WebContext } from "../web-context.js";
import type { WebSocket } from "../websocket/web-socket.js";
import { checkName, ownSocket, subscribe, type SubscribeOptions } from "./subscribe.js";
import type { Subscription } from "./subscription.js";

/** Lets a hook that is declared `void` end with `return channel.subscribe(request)`. */
// eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- it is what is tested for
type OnlyIfVoid<Expected> = [void] extends [Expected] ? Expected : unknown;

/** Options of `publish`. */
export interface PublishOptions {
  /**
   * Makes a retry safe. A second publish to this channel with the same id, within `idTimeoutMs`,
   * stores nothing and succeeds.
   */
  id?: string | undefined;
}

/** Gets an error, or else the cursor that comes after the message. */
export type PublishCallback = (error: Error | undefined, cursor?: string) => unknown;

/**
 * A named stream of JSON messages that clients subscribe to. It keeps its recent messages, so a
 * client that reconnects with its cursor (its position in the stream) gets those that it missed.
 * This object is only a handle: the messages are kept on the I/O thread.
 */
export class Channel {
  /** The channel's name. */
  readonly name: string;
  readonly #web: WebContext;
  readonly #ref: ChannelRef;
  readonly #hasPresence: boolean = false;

  /** @internal Checks the channels of `web.subscribe`, and leaves out repeats. */
  static refsOf(web: WebContext, channels: Iterable<Channel | string>): ChannelRef[] {
    if (typeof channels === "string" || !(Symbol.iterator in Object(channels))) {
      throw invalidArgument("The channels", "a list of names or channels", channels);
    }
    const refs = new Map<string, ChannelRef>();
    for (const each of channels) {
      if (typeof each === "string")
        refs.set(checkName("A channel's name", each), refs.get(each) ?? each);
      else if (each instanceof Channel && each.#web === web) refs.set(each.name, each.#use());
      else throw invalidArgument("Each channel", "a name, or a channel of this webserver", each);
    }
    if (refs.size > 0 && refs.size <= MAX_CHANNELS_PER_SUBSCRIPTION) return [...refs.values()];
    const expected = `from 1 to ${MAX_CHANNELS_PER_SUBSCRIPTION}`;
    throw invalidArgument("The number of a subscription's channels", expected, refs.size);
  }

  /** @internal */
  constructor(web: WebContext, name: string, options: ChannelOptions | undefined) {
    this.name = this.#ref = checkName("A channel's name", name);
    this.#web = web;
    if (options === undefined) return;
    const inherited = web.settings.channels;
    const { presence, ...limits } = readOptions("channel", options, CHANNEL_OPTIONS, { inherited });
    // Asking for presence alone must not reset the limits that were given elsewhere.
    if (!presence || (options.historySize ?? options.historyBytes) !== undefined)
      this.#ref = [name, limits];
    this.#hasPresence = presence;
    this.#use();
  }

  /**
   * Sends `value`, as JSON, to every subscriber. `onDone` gets `undefined` and the message's cursor
   * once it is stored, or an error if storing it was not confirmed. Without `onDone`, that error
   * goes to `onError`.
   */
  publish(value: unknown, onDone?: PublishCallback): void;
  publish(value: unknown, options: PublishOptions | undefined, onDone?: PublishCallback): void;
  publish(
    value: unknown,
    second?: PublishOptions | PublishCallback,
    third?: PublishCallback,
  ): void {
    const { hub, settings } = this.#web;
    const json = JSON.stringify(value) as string | undefined;
    if (json === undefined) throw invalidArgument("What is published", "a JSON value", value);
    const hasOptions = typeof second === "object";
    const id = hasOptions ? readId(second) : undefined;
    const onDone = hasOptions ? third : (second ?? third);
    if (onDone !== undefined) checkFunction("onDone", onDone);
    const { maxMessageBytes } = settings.channels;
    if (Buffer.byteLength(json) > maxMessageBytes) {
      const message = `A message to ${show(this.name)} exceeds maxMessageBytes (${maxMessageBytes}).`;
      throw new HttpError(413, message, { code: "LW_MESSAGE_TOO_LARGE" });
    }
    this.#web.assertNotClosed();
    hub.publish(this.#ref, json, id, onDone);
  }

  /**
   * Subscribes a request (as a long poll or an event stream) or a WebSocket. The I/O thread then
   * delivers the messages without a tick. This finishes a request; headers that you set on it are
   * sent.
   */
  subscribe<Tag, Expected = unknown>(
    subscriber: Request<Tag> | WebSocket<Tag>,
    options?: SubscribeOptions,
  ): Subscription & OnlyIfVoid<Expected>;
  subscribe<Tag>(
    subscriber: Request<Tag> | WebSocket<Tag>,
    options?: SubscribeOptions,
  ): Subscription;
  subscribe<Tag>(
    subscriber: Request<Tag> | WebSocket<Tag>,
    options: SubscribeOptions = {},
  ): Subscription {
    return subscribe(this.#web, subscriber, [this.#use()], false, options);
  }

  /** Stops sending to a WebSocket, which stays open. */
  unsubscribe<Tag>(socket: WebSocket<Tag>): void {
    const { stream } = ownSocket(this.#web, socket).link;
    if (stream.open) this.#web.hub.remote.send("unsubscribeWebSocket", this.name, stream.id);
  }

  /**
   * The owners of its subscriptions on all processes, in order of their names. It needs the option
   * `presence`. `onDone` runs in a tick, and gets an empty list with an error.
   */
  owners(onDone: (error: Error | undefined, owners: string[]) => unknown): void;
  owners(): Promise<string[]>;
  owners(
    onDone?: (error: Error | undefined, owners: string[]) => unknown,
  ): Promise<string[]> | undefined {
    const web = this.#web;
    web.assertNotClosed();
    this.#use();
    if (onDone === undefined) return web.hub.presence.promiseOwners(this.name, web.webserver.pump);
    web.hub.presence.listOwners(this.name, checkFunction("onDone", onDone));
    return undefined;
  }

  /**
   * Sets the hook for an owner that comes or goes, on any process. It first hears of those who are
   * there. It needs the option `presence`. `undefined` removes the hook.
   */
  onPresence(hook: ((owner: string, isPresent: boolean) => unknown) | undefined): this {
    if (hook !== undefined) checkFunction("The onPresence hook", hook);
    this.#use();
    this.#web.hub.presence.setHook(this.name, hook);
    return this;
  }

  /** The I/O thread remembers only so many names as having presence, so each use reminds it. */
  #use(): ChannelRef {
    const { hub } = this.#web;
    if (this.#hasPresence && !hub.isClosed) hub.remote.send("enablePresence", this.name);
    return this.#ref;
  }
}

function readId(options: PublishOptions): string | undefined {
  checkOptions("publish", options, ["id"]);
  const { id } = options;
  // An empty header would otherwise make all publishes repeats of the first.
  if (id === undefined || (typeof id === "string" && id !== "")) return id;
  throw invalidArgument("The option id", "a string that is not empty", id);
}
