/** The sending half of a connection or of a streamed reply. */
export interface WriteCommands {
  write(data: string | Buffer): void;
  writeFile(path: string): void;
  /** Asks for one `drained` event, when all that was written until then has been sent. */
  notifyWhenDrained(): void;
  /** Ends the stream after what is queued. */
  end(): void;
  /** Ends the stream at once. */
  destroy(): void;
}

export interface WriteEvents {
  drained(): void;
}

export interface StreamCommands extends WriteCommands {
  /** The application has dealt with this much more of the data that it was sent. */
  acknowledge(weight: number): void;
}

export interface StreamEvents extends WriteEvents {
  /** `isText` marks a WebSocket's text message. */
  data(data: Buffer, isText?: boolean): void;
  /** The peer will send no more, though it may still be reading. */
  peerEnded(): void;
  /** The stream's last event. */
  disconnected(): void;
}

/** What each WebSocket message counts for in a queue, beside its bytes. */
export const MESSAGE_OVERHEAD_BYTES = 64;

/** A stream stops reading while this much of its data is not acknowledged. */
export const RECEIVE_WINDOW = 1024 * 1024;

/** Each chunk counts for more than its bytes, since a tiny one still takes an object to hold. */
export function chunkWeight(chunk: Uint8Array): number {
  return chunk.length + 128;
}
