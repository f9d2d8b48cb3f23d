import type { Socket } from "node:net";
import type { WebSocket } from "ws";
import type { DialSettings } from "../../bridge/protocol/websocket.js";
import { unmapIPv4 } from "../../shared/network/ip.js";
import { codeOf, LacewingError, toError } from "../../util/errors.js";
import { system } from "../thread/system.js";
import { createDeadline } from "../thread/timers.js";
import { refusalByServer, refusalHint, trustOptions } from "../tls/trust.js";
import { libraryOptions, loadLibrary } from "./library.js";
import type { Upgraded } from "./transport.js";

export interface DialListener {
  connected(upgraded: Upgraded, host: string, port: number): void;
  /** `status` is that of a server which answered, but not with 101. */
  failed(error: LacewingError, status: number | undefined): void;
}

/** Opens one connection of a `WebSocketClient`. Returns a function that gives up on it. */
export function dial(settings: DialSettings, listener: DialListener): () => void {
  let ws: WebSocket | undefined;
  let isConnecting = true;
  let status: number | undefined;
  const giveUp = (): void => {
    isConnecting = false;
    deadline.stop();
    ws?.terminate();
  };
  const fail = (error: unknown): void => {
    if (!isConnecting) return;
    giveUp();
    listener.failed(explain(error, settings), status);
  };
  const timeOut = `no answer within timeoutMs (${settings.timeoutMs} ms)`;
  const deadline = createDeadline(() => fail(new LacewingError("LW_TIMEOUT", timeOut)));
  deadline.start(settings.timeoutMs);

  loadLibrary()
    .then((library) => {
      if (!isConnecting) return;
      const { url, protocols, headers } = settings;
      const host = new URL(url).hostname.replace(/^\[|\]$/g, "");
      const options = {
        ...libraryOptions(settings),
        ...trustOptions(host, settings),
        ...system.webSocketOptions(url),
        headers,
      };
      const opening = (ws = new library.WebSocket(url, protocols, options));
      opening.on("error", fail);
      opening.on("unexpected-response", (_, { statusCode }) => {
        status = statusCode;
        fail(new Error(`Unexpected server response: ${statusCode ?? 0}`));
      });
      opening.on("upgrade", ({ socket }: { socket: Socket }) => {
        opening.on("open", () => {
          isConnecting = false;
          deadline.stop();
          const peer = unmapIPv4(socket.remoteAddress ?? "0.0.0.0");
          listener.connected({ ws: opening, socket }, peer, socket.remotePort ?? 0);
        });
      });
    })
    .catch(fail);
  return giveUp;
}

export function cannotConnect(code: string, url: string, cause: string): LacewingError {
  // The path and the user's part are left out, since they may hold a secret.
  return new LacewingError(code, `Cannot connect to ${new URL(url).origin}: ${cause}`);
}

function explain(error: unknown, settings: DialSettings): LacewingError {
  const refusal = refusalByServer(error, settings);
  const code = refusal === undefined ? codeOf(error) : "LW_CLIENT_CERTIFICATE";
  const hint = refusalHint(error, settings);
  // With several addresses for a name, Node gives one error for each and no message.
  const { message } = toError(error instanceof AggregateError ? error.errors[0] : error);
  const cause = refusal ?? message + (hint && `.${hint}`);
  return cannotConnect(code ?? "LW_BAD_WEBSOCKET", settings.url, cause);
}
