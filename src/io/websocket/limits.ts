import type { MessageSettings } from "../../shared/options/websocket.js";
import { codeOf, LacewingError } from "../../util/errors.js";
import { timerDelay } from "../thread/timers.js";

/** A buffered piece's overhead. It sets how many pieces a large message may come in. */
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

export function libraryOptions({ maxMessageBytes }: MessageSettings): LibraryOptions {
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
