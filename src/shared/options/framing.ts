import { MiB } from "../../util/bytes.js";
import { checkOptions } from "../../util/checks.js";
import { flag, integer, oneOf, readOptions, type OptionTable, type SettingsOf } from "./table.js";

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

const LINE_OPTIONS = {
  type: oneOf(["length", "lines"]),
  maxMessageBytes: integer(MiB, 1, 1024 * MiB),
};

const FRAMING_OPTIONS = {
  ...LINE_OPTIONS,
  prefixBytes: oneOf([1, 2, 4], 4),
  littleEndian: flag(false),
} satisfies OptionTable<FramingOptions>;

export type Framing = SettingsOf<typeof FRAMING_OPTIONS>;

export function readFraming(given: FramingOptions | FramingOptions["type"]): Framing {
  const options = typeof given === "string" ? { type: given } : given;
  const framing = readOptions("framing", options, FRAMING_OPTIONS);
  if (framing.type === "lines")
    checkOptions("Framing by lines", options, Object.keys(LINE_OPTIONS));
  return framing;
}
