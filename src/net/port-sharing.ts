import cluster from "node:cluster";
import type { PortSharing } from "../bridge/protocol/server.js";
import { LacewingError } from "../util/errors.js";
import { CANNOT_SHARE_PORTS, canSharePorts } from "../util/reuse-port.js";

/** What the option `sharePort` comes to in this process. pm2's workers are those of `node:cluster`. */
export function portSharing(sharePort: boolean | undefined, port: number): PortSharing {
  if (sharePort === true) {
    if (canSharePorts()) return "asked";
    throw new LacewingError(
      "LW_CANNOT_SHARE_PORT",
      `Cannot share port ${port}. ${CANNOT_SHARE_PORTS}`,
    );
  }
  // Port 0 is to give a port of one's own, and the system may give two sharers the same.
  if (sharePort === false || port === 0 || !cluster.isWorker) return "off";
  return canSharePorts() ? "default" : "unavailable";
}
