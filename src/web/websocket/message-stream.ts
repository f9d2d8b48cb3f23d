import { fromFailure, type Failure } from "../../bridge/failure.js";
import type { Gauge } from "../../bridge/gauge.js";
import { MESSAGE_OVERHEAD_BYTES } from "../../bridge/protocol/stream.js";
import {
  decodeRoundTrip,
  ROUND_TRIP_AGE_MS,
  type ResumeCommands,
  type SocketIds,
  type WebSocketCommands,
  type WebSocketEvents,
} from "../../bridge/protocol/websocket.js";
import type { Remote } from "../../bridge/remote.js";
import { Stream, type StreamListener } from "../../net/stream.js";
import type { PumpCore } from "../../pump/core.js";
import type { ErrorRoute } from "../../pump/error-route.js";
import type { MessageSettings } from "../../shared/options/websocket.js";
import { textOrBytes, type Data } from "../../util/bytes.js";
import { checkString } from "../../util/checks.js";
import type { LacewingError } from "../../util/errors.js";

export type MessageHook = (message: string | Buffer) => unknown;

export interface MessageListener extends StreamListener {
  opened(protocol: string, host: string, port: number): void;
  dropped(): void;
  resumed(host: string, port: number): void;
  failed(error: LacewingError, byPeer: boolean): void;
}

/** The application's end of a WebSocket: a stream of messages that ends with a close code. */
export class MessageStream extends Stream implements WebSocketEvents {
  /**
   * Kept here and not in the listener, since each extra object costs every message a cache miss.
   */
  onMessage: MessageHook | undefined;
  closeCode = 1006;
  closeReason = "";
  isDropped = false;
  /** Set at the end of a socket that resumes. */
  unacknowledged: (string | Buffer)[] | undefined;
  readonly #core: PumpCore;
  readonly #remote: Remote<WebSocketCommands & ResumeCommands>;
  readonly #roundTrip: Gauge;
  readonly #errors: Pick<ErrorRoute, "runIn">;
  readonly #listener: MessageListener;
  #measureAt = 0;

  constructor(
    core: PumpCore,
    settings: MessageSettings,
    errors: Pick<ErrorRoute, "runIn" | "newContext">,
    listener: MessageListener,
  ) {
    const gauge = core.backend.gauges.create();
    const { highWaterBytes, maxQueuedBytes } = settings;
    const limits = { highWaterBytes, maxQueuedBytes, overheadBytes: MESSAGE_OVERHEAD_BYTES };
    super(core, core.link.newId(), gauge, limits, listener, errors.newContext());
    this.#core = core;
    this.#roundTrip = core.backend.gauges.create();
    this.#remote = core.link.remote(this.id);
    this.#errors = errors;
    this.#listener = listener;
  }

  override get endedCleanly(): boolean {
    return super.endedCleanly && this.closeCode !== 1006;
  }

  override get hasSentAll(): boolean {
    return super.hasSentAll && !this.unacknowledged?.length;
  }

  get ids(): SocketIds {
    return [this.id, this.writeQueue.gauge.id, this.#roundTrip.id];
  }

  /** Pings are sent for it only while somebody looks, so other sockets pay nothing. */
  get rttMs(): number | undefined {
    const time = this.#core.pacingTime();
    if (time >= this.#measureAt && this.open && !this.#core.backend.isDead) {
      this.#measureAt = time + ROUND_TRIP_AGE_MS;
      this.#remote.send("measureRoundTrip");
    }
    return decodeRoundTrip(this.#roundTrip.value);
  }

  writeLatest(data: Data, key: string | undefined): boolean {
    const checked = textOrBytes("What is sent", data);
    if (key !== undefined) checkString("The key", key);
    if (!this.open) return false;
    if (key === undefined) this.#remote.send("writeLatest", checked);
    else this.#remote.send("writeLatest", checked, key);
    return true;
  }

  closeWith(code: number, reason: string): void {
    if (this.open) this.#remote.send("endWith", code, reason);
    this.open = false;
  }

  opened(protocol: string, host: string, port: number): void {
    this.#listener.opened(protocol, host, port);
  }

  dropped(): void {
    this.isDropped = true;
    if (this.open) this.#listener.dropped();
  }

  resumed(host: string, port: number): void {
    this.isDropped = false;
    if (this.open) this.#listener.resumed(host, port);
  }

  failed(failure: Failure, byPeer: boolean): void {
    this.context.run(() => this.#listener.failed(fromFailure(failure), byPeer));
  }

  disconnectedWith(code: number, reason: string, unacknowledged?: (string | Buffer)[]): void {
    this.unacknowledged = unacknowledged;
    this.closeCode = code;
    this.closeReason = reason;
    this.disconnected();
  }

  override abandon(): void {
    if (!this.isGone) this.#core.link.releaseGauge(this.#roundTrip);
    this.isDropped = false;
    super.abandon();
  }

  protected override finish(): void {
    const { backend, link, closed } = this.#core;
    if (this.unacknowledged !== undefined && !closed && !backend.isDead) {
      // Messages that were sent between the end and this tick belong on the list too.
      const late = this.queued > 0 ? link.call(this.#remote, "takeLateMessages", []) : [];
      this.unacknowledged = [...this.unacknowledged, ...late].map(restoreBuffer);
      this.#remote.send("forget");
    }
    super.finish();
  }

  protected deliver(data: Buffer, isText: boolean): void {
    this.#errors.runIn(this.context, undefined, this.onMessage, isText ? data.toString() : data);
  }
}

/** Inside an array, a `Buffer` may cross between threads as a plain `Uint8Array`. */
function restoreBuffer(message: string | Uint8Array): string | Buffer {
  return typeof message === "string" ? message : Buffer.from(message);
}
