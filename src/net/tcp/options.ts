import { frameOverhead } from "../../bridge/protocol/framing.js";
import type { TcpSettings } from "../../bridge/protocol/tcp.js";
import { NO_RATES } from "../../shared/network/rate-budget.js";
import { readLimits } from "../../util/checks.js";
import { QUEUE_DEFAULTS, type WriteLimits, type QueueOptions } from "../write-queue.js";
import { readFraming, type FramingOptions } from "./framing.js";

/** Options of a `Client`, and of each connection of a `Server`. `Infinity` turns a limit off. */
export interface ClientOptions extends QueueOptions {
  /** A connection with no traffic either way for this long is dropped. Default: `Infinity`. */
  idleTimeoutMs?: number;
  /**
   * A connection whose peer sends nothing for this long is dropped, whatever is sent to it. Default:
   * `Infinity`.
   */
  receiveTimeoutMs?: number;
  /**
   * After `client.close()`, a peer that reads nothing or stays open for this long is disconnected.
   * Default: 30,000.
   */
  closeTimeoutMs?: number;
  /** Makes each write one message, and gives `onData` whole ones. Default: none. */
  framing?: FramingOptions | FramingOptions["type"] | undefined;
}

export type TcpLimits = TcpSettings & WriteLimits;

const DEFAULTS = {
  ...QUEUE_DEFAULTS,
  idleTimeoutMs: Infinity,
  receiveTimeoutMs: Infinity,
  closeTimeoutMs: 30_000,
};

export const TCP_OPTIONS = [...Object.keys(DEFAULTS), "framing"];

export function readTcpOptions(options: ClientOptions): TcpLimits {
  const framing = readFraming(options.framing);
  return {
    ...NO_RATES,
    ...readLimits(options, DEFAULTS),
    framing,
    overheadBytes: frameOverhead(framing),
  };
}
