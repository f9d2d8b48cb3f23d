import { toPayload, type RelayData } from "../wire/payload.js";
import type { Member } from "../wire/to-client.js";
import type { ToServer } from "../wire/to-server.js";

export type Transmit = (message: ToServer, blasted: boolean) => void;

/** A channel that a client has joined. Once it has left, sending does nothing. */
export class RelayChannel {
  /** The server's number for it. */
  readonly id: number;
  /** Its name as the server spells it. */
  readonly name: string;
  /** Whether this client created it. */
  readonly isMaster: boolean;
  /** @internal */
  readonly state: {
    joined: boolean;
    readonly peers: Map<number, RelayPeer>;
    readonly transmit: Transmit;
  };

  /** @internal */
  constructor(id: number, name: string, isMaster: boolean, transmit: Transmit) {
    this.id = id;
    this.name = name;
    this.isMaster = isMaster;
    // The server soon reuses the id, so nothing may be sent after leaving.
    const whileJoined: Transmit = (...args) => (this.state.joined ? transmit(...args) : undefined);
    this.state = { joined: true, peers: new Map(), transmit: whileJoined };
  }

  /** Whether this client is still in it. */
  get joined(): boolean {
    return this.state.joined;
  }

  /** The other members, in the order that they joined. */
  get peers(): readonly RelayPeer[] {
    return [...this.state.peers.values()];
  }

  /** Sends to all other members, reliably and in order. */
  send(subchannel: number, data: RelayData): void {
    this.#transmit(subchannel, data, false);
  }

  /** Like `send`, but over UDP: quicker, though the message may be lost or arrive out of order. */
  blast(subchannel: number, data: RelayData): void {
    this.#transmit(subchannel, data, true);
  }

  /** Asks to leave. `onLeave` or `onDenied` follows. */
  leave(): void {
    this.state.transmit({ kind: "leave", channel: this.id }, false);
  }

  #transmit(subchannel: number, data: RelayData, blasted: boolean): void {
    const payload = toPayload(subchannel, data, blasted);
    this.state.transmit({ kind: "channelMessage", channel: this.id, payload }, blasted);
  }
}

/** Another member of a channel. Once it has left, sending to it does nothing. */
export class RelayPeer {
  /** The channel that this client shares with the peer. */
  readonly channel: RelayChannel;
  /** @internal */
  member: Member;

  /** @internal */
  constructor(channel: RelayChannel, member: Member) {
    this.channel = channel;
    this.member = member;
  }

  /** Its client's id, the same in every channel. */
  get id(): number {
    return this.member.id;
  }

  /** Its name, which can change. */
  get name(): string {
    return this.member.name;
  }

  /** Whether it created the channel. */
  get isMaster(): boolean {
    return this.member.isMaster;
  }

  /** Sends to this peer alone, reliably and in order. */
  send(subchannel: number, data: RelayData): void {
    this.#transmit(subchannel, data, false);
  }

  /** As `send`, by UDP. */
  blast(subchannel: number, data: RelayData): void {
    this.#transmit(subchannel, data, true);
  }

  #transmit(subchannel: number, data: RelayData, blasted: boolean): void {
    const { id: channel, state } = this.channel;
    const payload = toPayload(subchannel, data, blasted);
    if (state.peers.get(this.id) === this)
      state.transmit({ kind: "peerMessage", channel, peer: this.id, payload }, blasted);
  }
}
