import { toFailure } from "../../bridge/failure.js";
import type { DialSettings } from "../../bridge/protocol/websocket.js";
import { ConnectionSet } from "../sockets/connection-set.js";
import type { IoContext, Service } from "../thread/context.js";
import { dial } from "./dial.js";
import { MessageSocket, type SocketLink } from "./message-socket.js";
import { ClientResumingSocket } from "./resume-client.js";

/** Makes the counterpart of a `WebSocketClient`, and has it connect. */
export function dialWebSocket(context: IoContext, link: SocketLink, settings: DialSettings): void {
  const socket = settings.resume
    ? new ClientResumingSocket(context, link, settings)
    : dialOnce(context, link, settings);
  const connections = new ConnectionSet(1, [settings.pingIntervalMs, settings.pingTimeoutMs]);
  const service: Service = { shutDown: (deadlineMs) => connections.close(deadlineMs) };
  connections.add(socket);
  context.services.add(service);
  socket.onGone.add(() => {
    connections.delete(socket);
    context.services.delete(service);
  });
}

function dialOnce(context: IoContext, link: SocketLink, settings: DialSettings): MessageSocket {
  const socket = new MessageSocket(context, link, settings, false);
  const giveUp = dial(settings, {
    connected: (upgraded, host, port) => {
      socket.remote.send("opened", upgraded.ws.protocol, host, port);
      socket.attach(upgraded);
    },
    failed: (error) => {
      socket.remote.send("failed", toFailure(error), false);
      socket.finish();
    },
  });
  socket.onGone.add(giveUp);
  return socket;
}
