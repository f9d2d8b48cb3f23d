/**
 * The name of every method in `protocol/`. A ring holds a name as its place in this list, and the
 * compiler refuses to send one that is missing.
 */
export const MESSAGE_NAMES = [
  "abort",
  "accept",
  "acceptWebSocket",
  "acknowledge",
  "addData",
  "addFile",
  "admitBeforeBodies",
  "adoptNetworkDefaults",
  "allowGrace",
  "begin",
  "bind",
  "bodyReceived",
  "broadcast",
  "broadcastLatest",
  "call",
  "chunk",
  "close",
  "closeSession",
  "closeSessionsOf",
  "closeSubscription",
  "closeSubscriptionsOf",
  "closed",
  "complete",
  "connect",
  "connectFailed",
  "connected",
  "copy",
  "countUnsent",
  "createHub",
  "createPostPort",
  "createServer",
  "createSession",
  "createSessionBindings",
  "createUdp",
  "createWebserver",
  "data",
  "datagram",
  "destroy",
  "dialWebSocket",
  "discard",
  "discardBody",
  "disconnected",
  "disconnectedWith",
  "done",
  "drained",
  "dropped",
  "enablePresence",
  "end",
  "endWith",
  "endWriting",
  "exitPosted",
  "expectTicks",
  "failed",
  "field",
  "fileGuarded",
  "filesChanged",
  "finishRecording",
  "forget",
  "guardFiles",
  "host",
  "hostSecure",
  "inject",
  "listOwners",
  "measureRoundTrip",
  "multipartRequest",
  "notServed",
  "note",
  "notifyWhenDrained",
  "obtainCertificate",
  "opened",
  "ownersListed",
  "peerEnded",
  "posted",
  "presenceChanged",
  "publish",
  "published",
  "receiveBody",
  "recordingFailed",
  "releaseGauge",
  "removeNamedCertificate",
  "renew",
  "reply",
  "request",
  "requestHead",
  "resumeWebSocket",
  "resumed",
  "send",
  "serveFallback",
  "serveFile",
  "serveFiles",
  "serveFrom",
  "served",
  "setCertificate",
  "setErrorHeaders",
  "setHandlesGet",
  "setNamedCertificate",
  "setSessionOwner",
  "shutDown",
  "startRecording",
  "startStream",
  "started",
  "subscribeRequest",
  "subscribeWebSocket",
  "subscriptionClosed",
  "takeLateMessages",
  "unbind",
  "unhost",
  "unhostSecure",
  "unsubscribeWebSocket",
  "useClosedFlags",
  "useRedis",
  "watchFiles",
  "watchPresence",
  "watchSubscription",
  "webSocketRequest",
  "write",
  "writeFile",
  "writeLatest",
  "writeSession",
  "writingEnded",
] as const;

export type MessageName = (typeof MESSAGE_NAMES)[number];

/** A call of a method on an object of the other thread. Each message is self-contained. */
export interface Message {
  /** The id of that object. */
  readonly target: number;
  readonly name: MessageName;
  readonly args: readonly unknown[];
  /** The message's size in the backlog. */
  readonly weight: number;
  /** For an event: when the I/O thread read it, on the pump's clock. For a command it is 0. */
  readonly time: number;
}

type Methods = Partial<Record<MessageName, () => unknown>>;

/** Takes the messages for which a receiver has no method. */
export type Delegate = (name: MessageName, args: readonly unknown[]) => unknown;

/** The objects of one thread that take messages, by id. */
export class Receivers {
  readonly #byId = new Map<number, object>();
  readonly #delegates = new Map<number, Delegate>();

  register(id: number, receiver: object, delegate?: Delegate): void {
    this.#byId.set(id, receiver);
    if (delegate !== undefined) this.#delegates.set(id, delegate);
  }

  /** Messages that are still under way to `id` will be dropped. */
  unregister(id: number): void {
    this.#byId.delete(id);
    this.#delegates.delete(id);
  }

  invoke(target: number, name: MessageName, args: readonly unknown[]): unknown {
    const receiver = this.#byId.get(target);
    if (receiver === undefined) return undefined;
    const method = (receiver as Methods)[name];
    if (method !== undefined) return Reflect.apply(method, receiver, args);
    const delegate = this.#delegates.get(target);
    if (delegate === undefined) throw unknownMessage(name);
    return delegate(name, args);
  }
}

/** For a delegate: calls the method that a message names, unless the receiver has gone. */
export function callMethod(
  receiver: object | undefined,
  name: MessageName,
  args: readonly unknown[],
): unknown {
  if (receiver === undefined) return undefined;
  const method = (receiver as Methods)[name];
  if (method === undefined) throw unknownMessage(name);
  return Reflect.apply(method, receiver, args);
}

function unknownMessage(name: MessageName): Error {
  return new Error(`The receiver of the message "${name}" has no such method.`);
}
