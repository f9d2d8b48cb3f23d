import { LacewingError, type EventPump } from "../../index.js";
import type { Unusable } from "../wire/packet.js";
import { encodeToClient } from "../wire/to-client.js";
import type { ToServer } from "../wire/to-server.js";
import { ChannelCore, type ChannelHost } from "./channel-core.js";
import { ClientCore, type ClientHost } from "./client-core.js";
import { Dispatcher, type Hooks } from "./dispatcher.js";
import { IdPool } from "./id-pool.js";
import type { Link } from "./link.js";
import { handleMessage } from "./messages.js";
import { comparisonKey } from "./names.js";
import type { Settings } from "./options.js";
import type { RelayState } from "./requests.js";
import { Timeouts } from "./timeouts.js";

/** The state behind a `RelayServer`: its clients and channels, on every transport. */
export class Relay implements RelayState, ClientHost, ChannelHost {
  readonly pump: EventPump;
  readonly settings: Settings;
  readonly hooks: Hooks = {};
  readonly clientsById = new IdPool<ClientCore>();
  readonly clients = new Set<ClientCore>();
  readonly clientsByName = new Map<string, ClientCore>();
  readonly channelsById = new IdPool<ChannelCore>();
  /** In the order of creation. */
  readonly channelsByKey = new Map<string, ChannelCore>();
  readonly dispatcher: Dispatcher;
  readonly timeouts: Timeouts;
  closed = false;
  readonly #perAddress = new Map<string, number>();

  constructor(pump: EventPump, settings: Settings) {
    this.pump = pump;
    this.settings = settings;
    this.dispatcher = new Dispatcher(pump, this.hooks);
    this.timeouts = new Timeouts(pump, settings, this.clients);
  }

  /** Adds a client. If a limit is reached, refuses the connection and returns `undefined`. */
  admit(link: Link): ClientCore | undefined {
    const { address } = link.connection;
    const { maxClientsPerAddress } = this.settings;
    const count = this.#perAddress.get(address.network) ?? 0;
    const hasRoom = count < maxClientsPerAddress && !this.closed;
    const client = hasRoom
      ? this.clientsById.add((id) => new ClientCore(this, link, id))
      : undefined;
    if (client === undefined) {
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
      this.dispatcher.reportPeerFault(new LacewingError("LW_SLOW_PEER", message), client);
    };
    this.clients.add(client);
    this.timeouts.start();
    return client;
  }

  handleMessage(from: ClientCore, message: ToServer | Unusable, blasted: boolean): void {
    handleMessage(this, from, message, blasted);
  }

  forget(client: ClientCore): void {
    const network = client.link.connection.address.network;
    const count = (this.#perAddress.get(network) ?? 1) - 1;
    if (count === 0) this.#perAddress.delete(network);
    else this.#perAddress.set(network, count);
    if (client.name !== undefined) this.clientsByName.delete(comparisonKey(client.name));
    this.clientsById.delete(client.id);
    this.clients.delete(client);
  }

  /** Returns the channel with this key, creating it if needed, or `undefined` if no id is free. */
  channelFor(
    key: string,
    facts: { name: string; hidden: boolean; autoClose: boolean },
  ): ChannelCore | undefined {
    const channel =
      this.channelsByKey.get(key) ??
      this.channelsById.add((id) => new ChannelCore(this, id, key, facts));
    if (channel !== undefined) this.channelsByKey.set(key, channel);
    return channel;
  }

  forgetChannel(channel: ChannelCore): void {
    this.channelsByKey.delete(channel.key);
    this.channelsById.delete(channel.facade.id);
  }
}
