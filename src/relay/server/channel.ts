import { toPayload, type RelayData } from "../wire/payload.js";
import type { ToClient } from "../wire/to-client.js";
import type { ClientState, RelayServerClient } from "./client.js";

/** What a `RelayServerChannel` needs from its `ChannelCore`. */
export interface ChannelState {
  readonly master: { readonly facade: RelayServerClient } | undefined;
  readonly members: ReadonlySet<{ readonly facade: RelayServerClient }>;
  tell(message: ToClient, except: undefined, blasted: boolean): void;
  remove(client: ClientState): void;
  close(): void;
}

/** A channel of a `RelayServer`. It lasts until its last member leaves. */
export class RelayServerChannel<Tag = unknown> {
  /** Its id, which may be reused after the channel has closed. */
  readonly id: number;
  /** Its name, as its creator spelled it. */
  readonly name: string;
  /** Whether it is left out of the list. */
  readonly hidden: boolean;
  /** Whether it closes when its master leaves. */
  readonly autoClose: boolean;
  readonly #core: ChannelState;

  /** @internal */
  constructor(
    core: ChannelState,
    id: number,
    { name, hidden, autoClose }: { name: string; hidden: boolean; autoClose: boolean },
  ) {
    this.id = id;
    this.name = name;
    this.hidden = hidden;
    this.autoClose = autoClose;
    this.#core = core;
  }

  /** The client that created it, until that client leaves. No other member takes its place. */
  get master(): RelayServerClient<Tag> | undefined {
    return this.#core.master?.facade as RelayServerClient<Tag> | undefined;
  }

  /** Its members, in the order that they joined. */
  get clients(): readonly RelayServerClient<Tag>[] {
    return Array.from(this.#core.members, ({ facade }) => facade as RelayServerClient<Tag>);
  }

  /** Sends a server message to every member, reliably and in order. */
  send(subchannel: number, data: RelayData): void {
    this.#tell(subchannel, data, false);
  }

  /** As `send`, by UDP. */
  blast(subchannel: number, data: RelayData): void {
    this.#tell(subchannel, data, true);
  }

  /** Makes one member leave. It stays connected. */
  remove(client: RelayServerClient<Tag>): void {
    this.#core.remove(client.core);
  }

  /** Makes every member leave. */
  close(): void {
    this.#core.close();
  }

  #tell(subchannel: number, data: RelayData, blasted: boolean): void {
    const payload = toPayload(subchannel, data, blasted);
    this.#core.tell(
      { kind: "serverChannelMessage", channel: this.id, payload },
      undefined,
      blasted,
    );
  }
}
