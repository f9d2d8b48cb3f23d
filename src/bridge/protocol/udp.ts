import type { SettingsOf } from "../../shared/options/table.js";
import type { UDP_OPTIONS } from "../../shared/options/udp.js";
import type { GaugeId } from "../gauge.js";
import type { OwnerEvents } from "./owner.js";
import type { HostCommands } from "./server.js";

export interface UdpSettings extends SettingsOf<typeof UDP_OPTIONS> {
  /** The weight of the datagrams that have yet to be sent. */
  readonly queued: GaugeId;
  /** The weight of the datagrams that have yet to reach the application. */
  readonly unread: GaugeId;
}

export interface UdpCommands extends Pick<HostCommands, "host" | "unhost" | "close"> {
  /** `host` is an IP address or a name. */
  send(host: string, port: number, data: string | Buffer): void;
  /** A datagram found the queue full. Only the I/O thread may write the counters. */
  countUnsent(): void;
}

export interface UdpEvents extends OwnerEvents {
  /**
   * `sender` is the gauge of unread weight from this host and port. `host` is an IP address, in the
   * form that `Address` uses.
   */
  datagram(sender: GaugeId, host: string, port: number, data: Buffer): void;
}

/** Each datagram counts for more than its bytes, so that a flood of empty ones is bounded too. */
export function datagramWeight(bytes: number): number {
  return bytes + 128;
}
