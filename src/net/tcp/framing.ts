import { LINE_FEED, type Framing } from "../../bridge/protocol/framing.js";
import { MiB } from "../../util/bytes.js";
import { checkBoolean, checkInteger, checkOptions } from "../../util/checks.js";
import { invalidArgument, LacewingError } from "../../util/errors.js";
import { byteLength } from "../write-queue.js";

/** How a connection is cut into messages. */
export interface FramingOptions {
  /** `"length"` puts each message's size before it, and `"lines"` a line feed after it. */
  type: "length" | "lines";
  /** A peer that sends a larger message is dropped. At most 1 GiB. Default: 1 MiB. */
  maxMessageBytes?: number;
  /** For `"length"`: the size of the prefix, which does not count itself. Default: 4. */
  prefixBytes?: 1 | 2 | 4;
  /** For `"length"`: the byte order of the prefix. Default: false. */
  littleEndian?: boolean;
}

export function readFraming(
  given: FramingOptions | FramingOptions["type"] | undefined,
): Framing | undefined {
  if (given === undefined) return undefined;
  const options: FramingOptions = typeof given === "string" ? { type: given } : given;
  checkOptions("framing", options, ["type", "maxMessageBytes", "prefixBytes", "littleEndian"]);
  const { type, maxMessageBytes = MiB, prefixBytes = 4, littleEndian = false } = options;
  if (!["length", "lines"].includes(type)) {
    throw invalidArgument("The type of framing", '"length" or "lines"', type);
  }
  checkInteger("The option maxMessageBytes", maxMessageBytes, 1, 1024 * MiB);
  if (type === "lines") {
    checkOptions("Framing by lines", options, ["type", "maxMessageBytes"]);
    return { type, maxMessageBytes };
  }
  if (![1, 2, 4].includes(prefixBytes)) {
    throw invalidArgument("The option prefixBytes", "1, 2 or 4", prefixBytes);
  }
  checkBoolean("The option littleEndian", littleEndian);
  return { type, maxMessageBytes, prefixBytes, littleEndian };
}

/** Throws for a message that the peer would not read back as one. */
export function checkMessage(framing: Framing, message: string | Uint8Array): void {
  if (framing.type === "lines") {
    if (typeof message === "string" ? !message.includes("\n") : !message.includes(LINE_FEED))
      return;
    const remedy = 'Write each line by itself and without its end, or use the framing "length".';
    throw new LacewingError("LW_CANNOT_FRAME", `A line cannot hold a line feed. ${remedy}`);
  }
  const bytes = byteLength(message);
  if (bytes < 256 ** framing.prefixBytes) return;
  const cause = `A message of ${bytes} bytes is too long for a ${framing.prefixBytes}-byte prefix.`;
  throw new LacewingError("LW_CANNOT_FRAME", `${cause} Split it, or raise prefixBytes.`);
}
