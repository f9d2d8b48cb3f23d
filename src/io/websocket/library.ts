// Loads and configures `ws`, and translates its errors.

import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import process from "node:process";
import type * as ws from "ws";
import type { MessageSettings } from "../../shared/options/websocket.js";
import { codeOf, LacewingError } from "../../util/errors.js";
import { loadLate } from "../thread/descriptors.js";
import { timerDelay } from "../thread/timers.js";

export type Library = typeof ws;

/** `ws`, which a program that speaks no WebSocket never loads. */
export const loadLibrary = loadLate<Library>(async () =>
  process.versions.bun === undefined ? import("ws") : loadByPath(),
);

/** Bun answers the name `ws` with an imitation, which lacks the framing that we use. */
function loadByPath(): Library {
  const load = createRequire(import.meta.url);
  return load(join(dirname(load.resolve("ws/package.json")), "index.js")) as Library;
}

/** The overhead of a buffered piece. One piece per this many bytes at most doubles a message. */
const PIECE_BYTES = 256;
const LARGEST_INT32 = 2 ** 31 - 1;

interface LibraryOptions {
  maxPayload: number;
  maxFragments: number;
  maxBufferedChunks: number;
  perMessageDeflate: false;
  autoPong: false;
  closeTimeout: number;
}

export type SizeLimit = Pick<MessageSettings, "maxMessageBytes">;

export function libraryOptions({ maxMessageBytes }: SizeLimit): LibraryOptions {
  const maxPayload = Math.ceil(Math.min(maxMessageBytes, LARGEST_INT32));
  const pieces = Math.ceil(maxPayload / PIECE_BYTES);
  return {
    maxPayload,
    maxFragments: Math.max(2 ** 14, pieces),
    maxBufferedChunks: Math.max(2 ** 18, pieces),
    perMessageDeflate: false,
    autoPong: false,
    // `Heartbeat` times the closing handshake. The library's timer would cut off a slow reader.
    closeTimeout: timerDelay(Infinity),
  };
}

/** Says in our own words why the library closed a WebSocket. */
export function protocolError(error: Error, settings: MessageSettings): LacewingError {
  const code = codeOf(error) ?? "";
  const limit = `maxMessageBytes (${settings.maxMessageBytes})`;
  if (/_(MESSAGE|PAYLOAD)_LENGTH$/.test(code)) {
    const message = `A WebSocket was closed: a message exceeds ${limit}.`;
    return new LacewingError("LW_MESSAGE_TOO_LARGE", message);
  }
  if (code === "WS_ERR_TOO_MANY_BUFFERED_PARTS") {
    const { maxFragments, maxBufferedChunks } = libraryOptions(settings);
    const message =
      `A WebSocket was closed: a message came in over ${maxFragments} fragments, or a frame in ` +
      `over ${maxBufferedChunks} reads. These limits grow with ${limit}.`;
    return new LacewingError("LW_MESSAGE_TOO_LARGE", message);
  }
  return new LacewingError("LW_BAD_WEBSOCKET", `A WebSocket was closed: ${error.message}.`);
}
