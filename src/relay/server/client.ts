import type { Address } from "../../index.js";
import { toPayload, type RelayData } from "../wire/payload.js";
import type { ToClient } from "../wire/to-client.js";
// eslint-disable-next-line local/no-import-cycle -- a client's `channels` and a channel's `clients` are both public
import type { RelayServerChannel } from "./channel.js";
import { DEFAULT_DENIAL } from "./decision.js";
import type { Link } from "./link.js";

/** What a `RelayServerClient` needs from its `ClientCore`. */
export interface ClientState {
  readonly id: number;
  readonly name: string | undefined;
  readonly link: Link;
  readonly isWebSocket: boolean;
  readonly implementation: string | undefined;
  readonly state: "new" | "accepted" | "gone";
  readonly channels: ReadonlySet<{ readonly facade: RelayServerChannel }>;
  tell(message: ToClient, blasted?: boolean): void;
  refuse(reason: string): void;
  dismiss(): void;
}

/** A client of a `RelayServer`. Once it has gone, sending to it does nothing. */
export class RelayServerClient<Tag = unknown> {
  /** The application's own data for this client. */
  tag: Tag | undefined;
  /** @internal */
  readonly core: ClientState;

  /** @internal */
  constructor(core: ClientState) {
    this.core = core;
  }

  /** Its id, which peers see. The id may be reused after this client has disconnected. */
  get id(): number {
    return this.core.id;
  }

  /** Its name, once it has one. */
  get name(): string | undefined {
    return this.core.name;
  }

  /** Its network address. */
  get address(): Address {
    return this.core.link.connection.address;
  }

  /** Whether it came by WebSocket. Peers cannot tell. */
  get isWebSocket(): boolean {
    return this.core.isWebSocket;
  }

  /** The client library that it reports using, if it has reported one. */
  get implementation(): string | undefined {
    return this.core.implementation;
  }

  /** True from `onConnect` until it disconnects. */
  get connected(): boolean {
    return this.core.state === "accepted";
  }

  /** The channels that it is in, oldest first. */
  get channels(): readonly RelayServerChannel<Tag>[] {
    return Array.from(this.core.channels, (channel) => channel.facade as RelayServerChannel<Tag>);
  }

  /** Sends it a server message, reliably and in order. */
  send(subchannel: number, data: RelayData): void {
    this.#tell(subchannel, data, false);
  }

  /** As `send`, by UDP. */
  blast(subchannel: number, data: RelayData): void {
    this.#tell(subchannel, data, true);
  }

  /**
   * Disconnects the client. If there is a `reason`, it is sent first, as text on subchannel 0. A
   * client that has not been accepted yet is denied with that reason.
   */
  kick(reason?: string): void {
    if (this.core.state === "new") {
      this.core.refuse(reason ?? DEFAULT_DENIAL);
      return;
    }
    if (reason !== undefined) this.send(0, reason);
    this.core.dismiss();
  }

  #tell(subchannel: number, data: RelayData, blasted: boolean): void {
    const payload = toPayload(subchannel, data, blasted);
    if (this.connected) this.core.tell({ kind: "serverMessage", payload }, blasted);
  }
}
