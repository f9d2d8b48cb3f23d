/** How a client reaches its server. */
export interface Transport {
  /** The bytes in the transport's own queue, if it has one. */
  readonly waitingBytes?: number;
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
  /** The least time between two frames. Use 20 for Blue's own server. Default: 0. */
  frameGapMs?: number;
  /** How long it may take until `onConnect`. Default: 30,000. */
  timeoutMs?: number;
}

export const SUBPROTOCOL = "bluewing";
