import { textOf, utf8 } from "../wire/bytes.js";
import {
  isWellFormed,
  relayError,
  RelayMessage,
  toPayload,
  type RelayData,
} from "../wire/payload.js";
import { decodeToClient, type RelayListing, type ToClient } from "../wire/to-client.js";
import { encodeToServer, REVISION, type ToServer } from "../wire/to-server.js";
import { RelayChannel, RelayPeer } from "./channel.js";
import { JoinsAwaitingName } from "./joins-awaiting-name.js";
import { PacketQueue } from "./packet-queue.js";
import type { Transport, TransportListener } from "./transport.js";

/** The most that a client queues in each direction. */
const MAX_WAITING_BYTES = 32 * 2 ** 20;
const MAX_WAITING = "32 MiB";

/** A request that the server turned down. */
export interface RelayDenial {
  /** What was asked. */
  readonly request: "connect" | "name" | "join" | "leave" | "list";
  /** The name that was asked for, or the channel's. */
  readonly name: string | undefined;
  /** The server's words, meant for people. */
  readonly reason: string;
}

/** Options for a new channel. They apply only if this join creates the channel. */
export interface RelayJoinOptions {
  /** Leaves it out of the list. Anyone can still join it by name. */
  hidden?: boolean;
  /** Closes the channel when the client that created it leaves. */
  autoClose?: boolean;
}

interface Hooks {
  connect: [welcome: string];
  disconnect: [];
  denied: [denial: RelayDenial];
  name: [name: string];
  join: [channel: RelayChannel];
  leave: [channel: RelayChannel];
  channelList: [channels: readonly RelayListing[]];
  peerJoin: [peer: RelayPeer];
  peerChange: [peer: RelayPeer, formerName: string];
  peerLeave: [peer: RelayPeer];
  serverMessage: [message: RelayMessage, channel: RelayChannel | undefined];
  channelMessage: [peer: RelayPeer, message: RelayMessage];
  peerMessage: [peer: RelayPeer, message: RelayMessage];
}

/** The part of a Relay client that is the same in Node and in a browser. */
export abstract class RelaySession {
  readonly #hooks: { [Name in keyof Hooks]?: (...args: Hooks[Name]) => unknown } = {};
  readonly #channels = new Map<number, RelayChannel>();
  #onError: ((error: Error) => unknown) | undefined;
  #transport: Transport | undefined;
  #implementation = "";
  #id: number | undefined;
  #name: string | undefined;
  #welcome = "";
  /** Requests made and messages received before `onConnect`, which are queued until then. */
  #early:
    { sends: PacketQueue<[Uint8Array, boolean]>; events: PacketQueue<() => void> } | undefined;
  readonly #joinsAwaitingName = new JoinsAwaitingName();
  #connected = false;

  /** True from `onConnect` until the connection ends. */
  get connected(): boolean {
    return this.#connected;
  }

  /** The server's number for this client. */
  get id(): number | undefined {
    return this.#id;
  }

  /** The name that the server has confirmed. */
  get name(): string | undefined {
    return this.#name;
  }

  /** The channels that it is in, oldest first. */
  get channels(): readonly RelayChannel[] {
    return [...this.#channels.values()];
  }

  /** Sets the hook for the server's acceptance. */
  onConnect(hook: (welcome: string) => unknown): this {
    return this.#setHook("connect", hook);
  }

  /** Sets the hook for the end of a connection, or of an attempt. It can connect again then. */
  onDisconnect(hook: () => unknown): this {
    return this.#setHook("disconnect", hook);
  }

  /** Sets the hook for a request that was turned down. Without it, that goes to `onError`. */
  onDenied(hook: (denial: RelayDenial) => unknown): this {
    return this.#setHook("denied", hook);
  }

  /** Sets the hook for a confirmed name. The server may have changed its spelling. */
  onName(hook: (name: string) => unknown): this {
    return this.#setHook("name", hook);
  }

  /** Sets the hook for a channel that it has joined. */
  onJoin(hook: (channel: RelayChannel) => unknown): this {
    return this.#setHook("join", hook);
  }

  /** Sets the hook for a channel that it has left, or that was closed. */
  onLeave(hook: (channel: RelayChannel) => unknown): this {
    return this.#setHook("leave", hook);
  }

  /** Sets the hook for the answer to `listChannels`. */
  onChannelList(hook: (channels: readonly RelayListing[]) => unknown): this {
    return this.#setHook("channelList", hook);
  }

  /** Sets the hook for someone who joins one of its channels. */
  onPeerJoin(hook: (peer: RelayPeer) => unknown): this {
    return this.#setHook("peerJoin", hook);
  }

  /** Sets the hook for a peer's new name. It runs for each channel that they share. */
  onPeerChange(hook: (peer: RelayPeer, formerName: string) => unknown): this {
    return this.#setHook("peerChange", hook);
  }

  /** Sets the hook for someone who leaves one of its channels. */
  onPeerLeave(hook: (peer: RelayPeer) => unknown): this {
    return this.#setHook("peerLeave", hook);
  }

  /** Sets the hook for the server's own messages, to this client or to one of its channels. */
  onServerMessage(
    hook: (message: RelayMessage, channel: RelayChannel | undefined) => unknown,
  ): this {
    return this.#setHook("serverMessage", hook);
  }

  /** Sets the hook for what a peer sends to a whole channel. */
  onChannelMessage(hook: (peer: RelayPeer, message: RelayMessage) => unknown): this {
    return this.#setHook("channelMessage", hook);
  }

  /** Sets the hook for what a peer sends to this client alone. */
  onPeerMessage(hook: (peer: RelayPeer, message: RelayMessage) => unknown): this {
    return this.#setHook("peerMessage", hook);
  }

  /** Sets the hook for a failed connection, and for what other hooks throw. */
  onError(hook: (error: Error) => unknown): this {
    this.#onError = checkHook(hook);
    return this;
  }

  /** Asks for a name, which it needs before it can join. `onName` or `onDenied` follows. */
  setName(name: string): this {
    this.#request({ kind: "name", name: nameBytes(name) });
    if (this.#name === undefined) this.#joinsAwaitingName.nameAsked();
    return this;
  }

  /** Asks to join a channel, which is made if need be. `onJoin` or `onDenied` follows. */
  join(name: string, { hidden = false, autoClose = false }: RelayJoinOptions = {}): this {
    this.#request({ kind: "join", name: nameBytes(name), hidden, autoClose });
    if (this.#name !== undefined || this.#joinsAwaitingName.joinAsked(name)) return this;
    const deny = (): void => this.#denyJoin(name);
    if (this.#early === undefined) this.later(deny);
    else this.#early.events.push(deny, name.length);
    return this;
  }

  /** Asks for the channels that are not hidden. */
  listChannels(): this {
    return this.#request({ kind: "list" });
  }

  /** Sends to the server's application, reliably and in order. */
  send(subchannel: number, data: RelayData): void {
    this.#request({ kind: "serverMessage", payload: toPayload(subchannel, data, false) });
  }

  /** As `send`, by UDP. */
  blast(subchannel: number, data: RelayData): void {
    this.#request({ kind: "serverMessage", payload: toPayload(subchannel, data, true) }, true);
  }

  /** Ends the connection after what is queued. `onDisconnect` follows. */
  close(): void {
    this.#connected = false;
    this.#early = undefined;
    this.#transport?.close();
  }

  /**
   * @internal Calls a hook and watches its promise. Without `onError`, a failure goes to the pump
   * or the browser.
   */
  protected abstract runHook(hook: () => unknown, onError?: (error: Error) => void): void;

  /** @internal Runs `work` soon, at a time when hooks may run. */
  protected abstract later(work: () => void): void;

  /** @internal Wraps the delivery of a message that has to wait. */
  protected keepBack(deliver: () => void): () => void {
    return deliver;
  }

  /** @internal */
  protected open(implementation: string, dial: (listener: TransportListener) => Transport): void {
    if (this.#transport !== undefined) {
      throw relayError(
        "LW_ALREADY_CONNECTED",
        "This client is in use. Connect again from onDisconnect, or later.",
      );
    }
    this.#transport = dial({
      received: (...packet) => this.#received(...packet),
      ready: () => this.#ready(),
      failed: (error) => this.#report(error),
      closed: () => this.#closed(),
    });
    this.#implementation = implementation;
    this.#early = { sends: new PacketQueue(), events: new PacketQueue() };
    this.#transmit({ kind: "connect", version: REVISION });
  }

  #setHook<Name extends keyof Hooks>(name: Name, hook: (...args: Hooks[Name]) => unknown): this {
    Object.assign(this.#hooks, { [name]: checkHook(hook) });
    return this;
  }

  #emit<Name extends keyof Hooks>(name: Name, ...args: Hooks[Name]): void {
    this.runHook(() => this.#hooks[name]?.(...args), this.#report);
  }

  readonly #report = (error: Error): void => {
    this.runHook(() => {
      if (this.#onError === undefined) throw error;
      return this.#onError(error);
    });
  };

  /** Sends a message, or queues it while the client is connecting. */
  #request(message: ToServer, blasted = false): this {
    if (this.#transport === undefined)
      throw relayError("LW_NOT_CONNECTED", "This client is not connected. Call connect() first.");
    if (this.#isBehind) {
      const advice = "Wait for onConnect, or send less often than frameGapMs.";
      throw relayError("LW_BACKLOG_FULL", `${MAX_WAITING} wait to be sent. ${advice}`);
    }
    const packet = encodeToServer(message);
    if (this.#connected) this.#transport.send(packet, blasted);
    else this.#early?.sends.push([packet, blasted], packet.length);
    return this;
  }

  get #isBehind(): boolean {
    const bytes = this.#early?.sends.bytes ?? this.#transport?.waitingBytes ?? 0;
    return bytes > MAX_WAITING_BYTES;
  }

  /** For the protocol's own messages, which do not wait for `onConnect`. */
  #transmit(message: ToServer): void {
    if ((this.#transport?.waitingBytes ?? 0) <= MAX_WAITING_BYTES)
      this.#transport?.send(encodeToServer(message), false);
  }

  #ready(): void {
    const early = this.#early;
    if (early === undefined) return;
    this.#early = undefined;
    this.#connected = true;
    // Sent first, so that they precede any request that the `onConnect` hook makes.
    for (const [packet, blasted] of early.sends.take()) this.#transport?.send(packet, blasted);
    this.#emit("connect", this.#welcome);
    for (const deliver of early.events.take()) if (this.connected) deliver();
  }

  #afterConnect(deliver: () => void, bytes: number): void {
    if (this.#early === undefined) return;
    if (this.#early.events.bytes <= MAX_WAITING_BYTES) {
      this.#early.events.push(this.keepBack(deliver), bytes);
      return;
    }
    this.close();
    const message = `The server sent over ${MAX_WAITING} before UDP answered. Open the port for both, or pass udp: false.`;
    this.#report(relayError("LW_BACKLOG_FULL", message));
  }

  #denyJoin(name: string): void {
    if (this.#connected) this.#denied({ request: "join", name, reason: "Set a name first." });
  }

  #closed(): void {
    for (const { state } of this.#channels.values()) state.joined = false;
    this.#channels.clear();
    this.#joinsAwaitingName.clear();
    this.#transport = this.#early = this.#id = this.#name = undefined;
    this.#connected = false;
    this.#emit("disconnect");
  }

  #received(typeByte: number, body: Uint8Array, blasted: boolean): void {
    const message = decodeToClient(typeByte, body);
    if (message.kind === "ignored" || (blasted && !("payload" in message))) return;
    if (message.kind === "malformed") {
      this.#report(relayError("LW_RELAY_PROTOCOL", `The server sent ${message.fault}.`));
      this.close();
    } else if (message.kind === "ping") {
      this.#transmit({ kind: "pong" });
    } else if (message.kind === "implementationRequest") {
      this.#transmit({ kind: "implementation", text: this.#implementation });
    } else if (message.kind === "connected") {
      this.#id = message.id;
      this.#welcome = message.welcome;
      this.#transport?.accepted(message.id);
    } else if (this.#connected || message.kind === "denied") {
      this.#apply(message, blasted);
    } else {
      this.#afterConnect(() => this.#apply(message, blasted), body.length);
    }
  }

  #apply(message: ToClient, blasted: boolean): void {
    // A blast can arrive before its channel or sender is announced, and is then dropped.
    const channel = "channel" in message ? this.#channels.get(message.channel) : undefined;
    if ("payload" in message) {
      if (!isWellFormed(message.payload)) return;
      const received = new RelayMessage(message.payload, blasted);
      const peer = "sender" in message ? channel?.state.peers.get(message.sender) : undefined;
      if ("sender" in message && peer !== undefined) this.#emit(message.kind, peer, received);
      else if (message.kind === "serverMessage" || (channel && !("sender" in message)))
        this.#emit("serverMessage", received, channel);
    } else if (message.kind === "named") {
      this.#joinsAwaitingName.clear();
      this.#emit("name", (this.#name = message.name));
    } else if (message.kind === "listed") {
      this.#emit("channelList", message.channels);
    } else if (message.kind === "denied") {
      const name = "name" in message ? textOf(message.name) : channel?.name;
      const passedOver = message.request === "name" ? this.#joinsAwaitingName.nameDenied() : [];
      this.#denied({ request: message.request, name, reason: message.reason });
      for (const channelName of passedOver) this.#denyJoin(channelName);
    } else if (message.kind === "joined") {
      const joined = new RelayChannel(
        message.channel,
        message.name,
        message.isMaster,
        (request, isBlast) => this.#request(request, isBlast),
      );
      for (const member of message.members)
        joined.state.peers.set(member.id, new RelayPeer(joined, member));
      this.#channels.set(joined.id, joined);
      this.#emit("join", joined);
    } else if (channel !== undefined) {
      this.#changeMembers(channel, message);
    }
  }

  #changeMembers(channel: RelayChannel, message: ToClient): void {
    const { peers } = channel.state;
    if (message.kind === "left") {
      channel.state.joined = false;
      this.#channels.delete(channel.id);
      this.#emit("leave", channel);
    } else if (message.kind === "peerLeft") {
      const peer = peers.get(message.peer);
      peers.delete(message.peer);
      if (peer !== undefined) this.#emit("peerLeave", peer);
    } else if (message.kind === "peer") {
      const known = peers.get(message.member.id);
      const peer = known ?? new RelayPeer(channel, message.member);
      const formerName = peer.name;
      peer.member = message.member;
      peers.set(peer.id, peer);
      if (known === undefined) this.#emit("peerJoin", peer);
      else this.#emit("peerChange", peer, formerName);
    }
  }

  #denied(denial: RelayDenial): void {
    if (denial.request === "connect") this.close();
    if (this.#hooks.denied !== undefined) this.#emit("denied", denial);
    else
      this.#report(
        relayError(
          "LW_RELAY_DENIED",
          `The server denied "${denial.request}": ${JSON.stringify(denial.reason)}`,
        ),
      );
  }
}

function checkHook<Hook>(hook: Hook): Hook {
  if (typeof hook === "function") return hook;
  throw relayError("LW_INVALID_ARGUMENT", "A hook must be a function.");
}

/** A server ignores an empty name, and disconnects a client whose name has a NUL. */
function nameBytes(name: string): Uint8Array {
  if (typeof name === "string" && name !== "" && !name.includes("\0")) return utf8(name);
  throw relayError(
    "LW_INVALID_ARGUMENT",
    "A name must be a string that is not empty and has no NUL.",
  );
}
