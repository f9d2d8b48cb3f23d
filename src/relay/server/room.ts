import { encodeToClient, type Member, type ToClient } from "../wire/to-client.js";
import { RelayServerChannel, type ChannelState } from "./channel.js";
import type { ClientState, RelayServerClient } from "./client.js";
import type { Dispatcher } from "./dispatcher.js";
import { NativeLink, type Link } from "./link.js";

/** What a room needs of its relay. */
export interface RoomHost {
  readonly dispatcher: Dispatcher;
  forgetRoom(room: Room): void;
}

/** What a room needs of each participant in it. */
export interface RoomMember extends ClientState {
  readonly face: RelayServerClient;
  readonly rooms: Set<Room>;
}

/** The inside of a channel: its members, and what they are told as they come and go. */
export class Room implements ChannelState {
  readonly face: RelayServerChannel;
  readonly key: string;
  readonly members = new Set<RoomMember>();
  master: RoomMember | undefined;
  readonly #relay: RoomHost;

  constructor(
    relay: RoomHost,
    id: number,
    key: string,
    facts: { name: string; hidden: boolean; autoClose: boolean },
  ) {
    this.face = new RelayServerChannel(this, id, facts);
    this.key = key;
    this.#relay = relay;
  }

  tell(message: ToClient, except: RoomMember | undefined, blasted = false): void {
    const packet = encodeToClient(message);
    const links: Link[] = [];
    for (const member of this.members) if (member !== except) links.push(member.link);
    if (blasted) for (const link of links) link.blast(packet);
    else NativeLink.sendToAll(links, packet);
  }

  /** Tells the others of a newcomer, or of a new name. */
  announce(participant: RoomMember): void {
    this.tell(
      { kind: "peer", channel: this.face.id, member: this.#describe(participant) },
      participant,
    );
  }

  add(participant: RoomMember): void {
    const { id: channel, name } = this.face;
    const members = Array.from(this.members, (member) => this.#describe(member));
    if (members.length === 0) this.master = participant;
    this.members.add(participant);
    participant.rooms.add(this);
    participant.tell({
      kind: "joined",
      channel,
      name,
      isMaster: this.master === participant,
      members,
    });
    this.announce(participant);
    this.#relay.dispatcher.notify("onJoin", participant, this.face);
  }

  remove(participant: ClientState): void {
    if (!this.#isMember(participant)) return;
    if (this.members.size === 1 || (this.master === participant && this.face.autoClose)) {
      this.close();
      return;
    }
    this.#takeOut(participant);
    this.tell({ kind: "peerLeft", channel: this.face.id, peer: participant.id }, undefined);
    this.#relay.dispatcher.notify("onLeave", participant, this.face);
  }

  close(): void {
    const members = [...this.members];
    if (members.length === 0) return;
    for (const member of members) this.#takeOut(member);
    this.#relay.forgetRoom(this);
    for (const member of members) this.#relay.dispatcher.notify("onLeave", member, this.face);
  }

  #isMember(client: ClientState): client is RoomMember {
    const members: ReadonlySet<ClientState> = this.members;
    return members.has(client);
  }

  #takeOut(participant: RoomMember): void {
    if (this.master === participant) this.master = undefined;
    this.members.delete(participant);
    participant.rooms.delete(this);
    participant.tell({ kind: "left", channel: this.face.id });
  }

  #describe(participant: RoomMember): Member {
    return {
      id: participant.id,
      isMaster: this.master === participant,
      name: participant.name ?? "",
    };
  }
}
