import { fromFailure, type Failure } from "../../bridge/failure.js";
import type { ClientEvents, Destination } from "../../bridge/protocol/tcp.js";
import type { PumpCore, CloseListener } from "../../pump/core.js";
import type { TcpSettings } from "../../shared/options/tcp.js";
import type { AsyncContext } from "../../util/async-context.js";
import { peerAddress } from "../address.js";
import { TcpStream, type TcpListener } from "./tcp-stream.js";

export interface ClientListener extends TcpListener {
  /**
   * Called just before the attempt succeeds or fails. A hook that this runs may still cancel it.
   */
  settling(): void;
  connected(): void;
  failed(error: Error): void;
}

/** One connection of a `Client`, from its attempt on. `disconnected` follows only `connected`. */
export class ClientStream extends TcpStream implements ClientEvents, CloseListener {
  readonly #core: PumpCore;
  readonly #listener: ClientListener;
  #endsOnceConnected = false;

  constructor(
    core: PumpCore,
    to: Destination,
    settings: TcpSettings,
    listener: ClientListener,
    context: AsyncContext,
  ) {
    const gauge = core.backend.gauges.create();
    super(core, core.link.newId(), gauge, settings, listener, context);
    this.#core = core;
    this.#listener = listener;
    core.link.shareNetworkDefaults({ verifiesServers: to.secure });
    core.link.root.send("connect", this.id, to, settings, gauge.id);
    core.closeListeners.add(this);
    core.retain();
  }

  get connecting(): boolean {
    return this.address === undefined && !this.isGone;
  }

  override close(): void {
    if (this.connecting && this.queued === 0 && this.open) this.disconnect();
    else super.close();
  }

  override disconnect(): void {
    super.disconnect();
    // End the attempt now. Its outcome may be on its way already, and will be ignored.
    if (this.connecting) this.disconnected();
  }

  override endWriting(): void {
    // Ending a TLS socket would break off its handshake.
    if (this.connecting) this.#endsOnceConnected = true;
    else super.endWriting();
  }

  connected(host: string, port: number): void {
    this.#listener.settling();
    if (this.isGone) return;
    this.address = peerAddress(host, port);
    if (this.#endsOnceConnected) this.endWriting();
    this.#core.observer?.hookBegan("onConnect", this.address);
    this.#listener.connected();
  }

  connectFailed(failure: Failure): void {
    this.#listener.settling();
    if (this.isGone) return;
    const error = (this.lossCause = fromFailure(failure));
    // Disconnect first, so that the `onError` hook can connect again.
    this.disconnected();
    this.#listener.failed(error);
  }

  failed(failure: Failure): void {
    this.#listener.failed((this.lossCause = fromFailure(failure)));
  }

  protected override finish(): void {
    this.#core.closeListeners.delete(this);
    this.#core.release();
    if (this.address === undefined) this.abandon();
    else super.finish();
  }

  pumpClosed(): void {
    this.abandon();
  }
}
