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
  "call",
  "chunk",
  "close",
  "closeSession",
  "closeSessionsOf",
  "closeSubscription",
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
  "end",
  "endWith",
  "endWriting",
  "exitPosted",
  "expectTicks",
  "failed",
  "field",
  "fileGuarded",
  "filesChanged",
  "guardFiles",
  "host",
  "hostSecure",
  "inject",
  "multipartRequest",
  "notServed",
  "notifyWhenDrained",
  "obtainCertificate",
  "opened",
  "peerEnded",
  "posted",
  "publish",
  "published",
  "receiveBody",
  "releaseGauge",
  "removeNamedCertificate",
  "renew",
  "reply",
  "request",
  "requestHead",
  "send",
  "serveFallback",
  "serveFile",
  "serveFiles",
  "serveFrom",
  "served",
  "setCertificate",
  "setHandlesGet",
  "setNamedCertificate",
  "setSessionOwner",
  "shutDown",
  "startStream",
  "started",
  "subscribeRequest",
  "subscribeWebSocket",
  "subscriptionClosed",
  "unbind",
  "unhost",
  "unhostSecure",
  "unsubscribeWebSocket",
  "useClosedFlags",
  "useRedis",
  "watchFiles",
  "watchSubscription",
  "webSocketRequest",
  "write",
  "writeFile",
  "writeSession",
  "writingEnded",
] as const;

export type MessageName = (typeof MESSAGE_NAMES)[number];

/** A call of a method on an object of the other thread. It needs no other message to make sense. */
export interface Message {
  /** The id of that object. */
  readonly target: number;
  readonly name: MessageName;
  readonly args: readonly unknown[];
  /** What it counts for in the backlog. */
  readonly weight: number;
}

/** The objects of one thread that take messages, by id. */
export class Receivers {
  readonly #byId = new Map<number, object>();

  register(id: number, receiver: object): void {
    this.#byId.set(id, receiver);
  }

  /** Messages that are still under way to `id` will be dropped. */
  unregister(id: number): void {
    this.#byId.delete(id);
  }

  invoke(target: number, name: MessageName, args: readonly unknown[]): unknown {
    const receiver = this.#byId.get(target) as Record<string, () => unknown> | undefined;
    if (receiver === undefined) return undefined;
    const method = receiver[name];
    if (method === undefined) throw new Error(`The receiver ${target} knows no message "${name}".`);
    return Reflect.apply(method, receiver, args);
  }
}
