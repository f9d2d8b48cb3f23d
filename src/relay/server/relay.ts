import { LacewingError, type EventPump } from "../../index.js";
import { raise } from "../shared.js";
import type { RelayMessage } from "../wire/payload.js";
import { encodeToClient } from "../wire/to-client.js";
import type { RelayServerChannel as Channel } from "./channel.js";
import type { RelayServerClient as Client } from "./client.js";
import type { RelayDecision } from "./decision.js";
import { IdPool } from "./id-pool.js";
import type { Link } from "./link.js";
import { comparisonKey } from "./names.js";
import type { Settings } from "./options.js";
import { Participant } from "./participant.js";
import { Pulse } from "./pulse.js";
import { Room } from "./room.js";

export interface Hooks {
  onConnectRequest?: (client: Client, decision: RelayDecision) => unknown;
  onNameRequest?: (client: Client, name: string, decision: RelayDecision) => unknown;
  onJoinRequest?: (client: Client, name: string, decision: RelayDecision) => unknown;
  onLeaveRequest?: (client: Client, channel: Channel, decision: RelayDecision) => unknown;
  onConnect?: (client: Client) => unknown;
  onName?: (client: Client) => unknown;
  onJoin?: (client: Client, channel: Channel) => unknown;
  onLeave?: (client: Client, channel: Channel) => unknown;
  onDisconnect?: (client: Client) => unknown;
  onServerMessage?: (client: Client, message: RelayMessage) => unknown;
  onChannelMessage?: (client: Client, channel: Channel, message: RelayMessage) => unknown;
  onPeerMessage?: (
    client: Client,
    channel: Channel,
    peer: Client,
    message: RelayMessage,
  ) => unknown;
  onError?: (error: Error, client?: Client) => unknown;
}

/** The inside of a `RelayServer`: who and what there is, whichever transport they came by. */
export class Relay {
  readonly pump: EventPump;
  readonly settings: Settings;
  readonly hooks: Hooks = {};
  readonly participants = new IdPool<Participant>();
  readonly everyone = new Set<Participant>();
  readonly named = new Map<string, Participant>();
  readonly rooms = new IdPool<Room>();
  /** In the order of creation. */
  readonly roomsByKey = new Map<string, Room>();
  readonly pulse: Pulse;
  closed = false;
  readonly #perAddress = new Map<string, number>();
  readonly #notices: (() => void)[] = [];
  #noticesPosted = false;

  constructor(pump: EventPump, settings: Settings) {
    this.pump = pump;
    this.settings = settings;
    this.pulse = new Pulse(pump, settings, this.everyone);
  }

  /** Gives `undefined`, having turned it away, if there is no room for another. */
  admit(link: Link): Participant | undefined {
    const { address } = link.connection;
    const { maxClientsPerAddress } = this.settings;
    const count = this.#perAddress.get(address.network) ?? 0;
    const hasRoom = count < maxClientsPerAddress && !this.closed;
    const participant = hasRoom
      ? this.participants.add((id) => new Participant(this, link, id))
      : undefined;
    if (participant === undefined) {
      const reason =
        count < maxClientsPerAddress
          ? "The server is full."
          : "Too many connections from your address.";
      link.send(encodeToClient({ kind: "denied", request: "connect", reason }));
      link.close(1013);
      const message = `A Relay client at ${address.host} was refused, with ${count} from there (maxClientsPerAddress: ${maxClientsPerAddress}).`;
      this.reportPeerFault(new LacewingError("LW_TOO_MANY_CONNECTIONS", message), undefined);
      return undefined;
    }
    this.#perAddress.set(address.network, count + 1);
    this.everyone.add(participant);
    this.pulse.start();
    return participant;
  }

  forget(participant: Participant): void {
    const network = participant.link.connection.address.network;
    const count = (this.#perAddress.get(network) ?? 1) - 1;
    if (count === 0) this.#perAddress.delete(network);
    else this.#perAddress.set(network, count);
    if (participant.name !== undefined) this.named.delete(comparisonKey(participant.name));
    this.participants.delete(participant.id);
    this.everyone.delete(participant);
  }

  /** The channel of this key, made if need be. `undefined` if every id is taken. */
  roomFor(
    key: string,
    facts: { name: string; hidden: boolean; autoClose: boolean },
  ): Room | undefined {
    const room = this.roomsByKey.get(key) ?? this.rooms.add((id) => new Room(this, id, key, facts));
    if (room !== undefined) this.roomsByKey.set(key, room);
    return room;
  }

  forgetRoom(room: Room): void {
    this.roomsByKey.delete(room.key);
    this.rooms.delete(room.face.id);
  }

  /** Runs a hook that may say no by giving `false`. One that throws has said no too. */
  permits(participant: Participant | undefined, callHook: () => unknown): boolean {
    try {
      const result = callHook();
      if (result instanceof Promise)
        result.catch((error: unknown) => this.report(error, participant));
      return result !== false;
    } catch (error) {
      this.report(error, participant);
      return false;
    }
  }

  /** Queues a hook. It runs when the relay's state is settled, and only inside a tick. */
  notify(name: "onConnect" | "onName" | "onDisconnect", participant: Participant): void;
  notify(name: "onJoin" | "onLeave", participant: Participant, channel: Channel): void;
  notify(name: keyof Hooks, participant: Participant, channel?: Channel): void {
    const hook = this.hooks[name] as ((client: Client, channel?: Channel) => unknown) | undefined;
    if (hook === undefined) return;
    this.#queue(() => {
      try {
        const result = hook(participant.face, channel);
        if (result instanceof Promise)
          result.catch((error: unknown) => this.report(error, participant));
      } catch (error) {
        this.report(error, participant);
      }
    });
  }

  /** Call only inside a tick. */
  runNotices(): void {
    for (let notice; !this.pump.closed && (notice = this.#notices.shift());) notice();
  }

  later(work: () => void): void {
    if (!this.pump.closed) this.pump.post(work);
  }

  report(error: unknown, participant: Participant | undefined): void {
    if (this.hooks.onError === undefined) raise(this.pump, error);
    else
      this.reportPeerFault(error instanceof Error ? error : new Error(String(error)), participant);
  }

  /** Without a hook this is dropped: strangers must not be able to fill standard error. */
  reportPeerFault(error: Error, participant: Participant | undefined): void {
    const { onError } = this.hooks;
    if (onError === undefined) return;
    this.#queue(() => {
      try {
        onError(error, participant?.face);
      } catch (second) {
        raise(this.pump, second);
      }
    });
  }

  #queue(notice: () => void): void {
    this.#notices.push(notice);
    if (this.#noticesPosted) return;
    this.#noticesPosted = true;
    this.later(() => {
      this.#noticesPosted = false;
      this.runNotices();
    });
  }
}
