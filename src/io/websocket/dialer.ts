import type { Socket } from "node:net";
import { toFailure } from "../../bridge/failure.js";
import type { Gauge } from "../../bridge/gauge.js";
import type { DialSettings } from "../../bridge/protocol/websocket.js";
import { unmapIPv4 } from "../../shared/network/ip.js";
import { codeOf, LacewingError, toError } from "../../util/errors.js";
import { ConnectionSet } from "../sockets/connection-set.js";
import type { IoContext, Service } from "../thread/context.js";
import { createDeadline } from "../thread/timers.js";
import { refusalByServer, refusalHint, trustOptions } from "../tls/trust.js";
import { libraryOptions, loadLibrary } from "./library.js";
import { MessageSocket } from "./message-socket.js";

/** Opens the connection of a `WebSocketClient`. */
export function dialWebSocket(
  context: IoContext,
  id: number,
  settings: DialSettings,
  gauge: Gauge,
): void {
  const messageSocket = new MessageSocket(context, id, settings, gauge, false);
  const connections = new ConnectionSet(1, [settings.pingIntervalMs, settings.pingTimeoutMs]);
  const service: Service = { shutDown: (deadlineMs) => connections.close(deadlineMs) };
  let connecting = true;
  const fail = (error: unknown): void => {
    if (!connecting) return;
    const refusal = refusalByServer(error, settings);
    const code = refusal === undefined ? codeOf(error) : "LW_CLIENT_CERTIFICATE";
    const hint = refusalHint(error, settings);
    const cause = refusal ?? describe(error) + (hint && `.${hint}`);
    // The path and the user's part are left out, since they may hold a secret.
    const message = `Cannot connect to ${new URL(settings.url).origin}: ${cause}`;
    messageSocket.remote.send(
      "failed",
      toFailure(new LacewingError(code ?? "LW_BAD_WEBSOCKET", message)),
      false,
    );
    messageSocket.finish();
  };
  const timeOut = new LacewingError(
    "LW_TIMEOUT",
    `no answer within timeoutMs (${settings.timeoutMs} ms)`,
  );
  const deadline = createDeadline(() => fail(timeOut)).start(settings.timeoutMs);

  connections.add(messageSocket);
  context.services.add(service);
  messageSocket.onGone.add(() => {
    connecting = false;
    deadline.stop();
    connections.delete(messageSocket);
    context.services.delete(service);
  });

  loadLibrary()
    .then((library) => {
      if (!connecting) return;
      const { url, protocols, headers } = settings;
      const host = new URL(url).hostname.replace(/^\[|\]$/g, "");
      const options = { ...libraryOptions(settings), ...trustOptions(host, settings), headers };
      const ws = new library.WebSocket(url, protocols, options);
      messageSocket.onGone.add(() => ws.terminate());
      ws.on("error", fail);
      ws.on("upgrade", ({ socket }: { socket: Socket }) => {
        ws.on("open", () => {
          connecting = false;
          deadline.stop();
          messageSocket.remote.send(
            "opened",
            ws.protocol,
            unmapIPv4(socket.remoteAddress ?? "0.0.0.0"),
            socket.remotePort ?? 0,
          );
          messageSocket.attach(ws, socket);
        });
      });
    })
    .catch(fail);
}

function describe(error: unknown): string {
  // With several addresses for a name, Node gives one error for each and no message.
  return toError(error instanceof AggregateError ? error.errors[0] : error).message;
}
