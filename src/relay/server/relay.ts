import { LacewingError, type EventPump } from "../../index.js";
import type { Unusable } from "../wire/packet.js";
import { encodeToClient } from "../wire/to-client.js";
import type { ToServer } from "../wire/to-server.js";
import { Dispatcher, type Hooks } from "./dispatcher.js";
import { IdPool } from "./id-pool.js";
import type { Link } from "./link.js";
import { handleMessage } from "./messages.js";
import { comparisonKey } from "./names.js";
import type { Settings } from "./options.js";
import { Participant, type ParticipantHost } from "./participant.js";
import { Pulse } from "./pulse.js";
import type { RelayState } from "./requests.js";
import { Room, type RoomHost } from "./room.js";

/** The inside of a `RelayServer`: who and what there is, whichever transport they came by. */
export class Relay implements RelayState, ParticipantHost, RoomHost {
  readonly pump: EventPump;
  readonly settings: Settings;
  readonly hooks: Hooks = {};
  readonly participants = new IdPool<Participant>();
  readonly everyone = new Set<Participant>();
  readonly named = new Map<string, Participant>();
  readonly rooms = new IdPool<Room>();
  /** In the order of creation. */
  readonly roomsByKey = new Map<string, Room>();
  readonly dispatcher: Dispatcher;
  readonly pulse: Pulse;
  closed = false;
  readonly #perAddress = new Map<string, number>();

  constructor(pump: EventPump, settings: Settings) {
    this.pump = pump;
    this.settings = settings;
    this.dispatcher = new Dispatcher(pump, this.hooks);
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
      this.dispatcher.reportPeerFault(
        new LacewingError("LW_TOO_MANY_CONNECTIONS", message),
        undefined,
      );
      return undefined;
    }
    this.#perAddress.set(address.network, count + 1);
    link.onOverflow = () => {
      const message = `A Relay client was dropped: over maxQueuedBytes (${this.settings.maxQueuedBytes}) wait for it.`;
      this.dispatcher.reportPeerFault(new LacewingError("LW_SLOW_PEER", message), participant);
    };
    this.everyone.add(participant);
    this.pulse.start();
    return participant;
  }

  handleMessage(from: Participant, message: ToServer | Unusable, blasted: boolean): void {
    handleMessage(this, from, message, blasted);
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
}
