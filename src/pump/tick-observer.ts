/** An `Address`, which this layer cannot import. */
export interface Peer {
  toString(): string;
}

/**
 * Is told what each tick runs. A pump has one only while a loop has `onLateStep`, so call it with
 * `?.`, which also skips the work of making the arguments.
 */
export interface TickObserver {
  tickBegan(): void;
  /** An event, post or alarm is over, and with it every hook that it began. */
  eventEnded(): void;
  tickEnded(): void;
  /** Names the hook that is about to run. Outside a tick it is ignored. */
  hookBegan(name: string, peer?: Peer): void;
  /** Needed only for a hook that may run inside another, or before more work of its event. */
  hookEnded(): void;
}
