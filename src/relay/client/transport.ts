/** How a client reaches its server. */
export interface Transport {
  send(packet: Uint8Array, blasted: boolean): void;
  /** The server has accepted. The transport calls `ready` when it can also blast. */
  accepted(id: number): void;
  close(): void;
}

/** What a transport tells its client. `closed` comes once, and last. */
export interface TransportListener {
  received(typeByte: number, body: Uint8Array, blasted: boolean): void;
  ready(): void;
  failed(error: Error): void;
  closed(): void;
}

/** Options of a Relay client's WebSocket. */
export interface RelayWebSocketOptions {
  /** The least time between two frames. Blue's own server needs a few milliseconds. Default: 0. */
  frameGapMs?: number;
}

export const SUBPROTOCOL = "bluewing";

/** Holds a WebSocket's frames until it is open, and then keeps them apart if that was asked for. */
export class FramePacer {
  readonly #waiting: Uint8Array[] = [];
  readonly #send: (frame: Uint8Array) => void;
  readonly #startGap: (() => void) | undefined;
  #busy = true;

  /** `startGap` must see to it that `proceed` is called later. */
  constructor(send: (frame: Uint8Array) => void, startGap: (() => void) | undefined) {
    this.#send = send;
    this.#startGap = startGap;
  }

  push(frame: Uint8Array): void {
    this.#waiting.push(frame);
    if (!this.#busy) this.proceed();
  }

  proceed(): void {
    const frames = this.#waiting.splice(0, this.#startGap === undefined ? Infinity : 1);
    this.#busy = this.#startGap !== undefined && frames.length > 0;
    for (const frame of frames) this.#send(frame);
    if (this.#busy) this.#startGap?.();
  }

  /** Sends all that waits, ahead of a close. */
  flush(): void {
    for (const frame of this.#waiting.splice(0)) this.#send(frame);
  }
}
