import { request as sendRequest, type IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { MessagePort } from "node:worker_threads";
import type {
  InjectedDemand,
  InjectedReply,
  InjectedRequest,
} from "../../bridge/protocol/inject.js";
import { MiB } from "../../util/bytes.js";
import { MemorySocket } from "../sockets/memory-socket.js";
import type { IoContext } from "../thread/context.js";
import { system } from "../thread/system.js";

/**
 * Plays the client of a connection in memory, so that an injected request meets the same engine as
 * any other. `serve` takes the server's end. The reply goes to the port, and so needs no tick.
 */
export function inject(
  context: IoContext,
  { method, target, headers, body }: InjectedRequest,
  serve: (socket: Socket) => void,
): MessagePort {
  const [client, server] = MemorySocket.pair();
  const request = sendRequest({
    method,
    path: target,
    headers,
    maxHeaderSize: 16 * MiB,
    createConnection: () => client,
  });
  const { port1: ours, port2: theirs } = system.createChannel();
  const tell = (message: InjectedReply): void => ours.postMessage(message);
  let response: IncomingMessage | undefined;

  const end = (): void => {
    client.destroy();
    server.destroy();
    // Close later, so that the application is first sent events such as `onDisconnect`.
    system.setImmediate(() => {
      context.outbox.flush();
      ours.close();
    });
  };
  ours.on("message", (demand: InjectedDemand) => (demand === "more" ? response?.resume() : end()));
  request.on("error", () => response ?? end());
  request.on("response", (incoming) => {
    response = incoming;
    const { statusCode = 0, statusMessage = "", rawHeaders } = incoming;
    tell({ status: statusCode, statusText: statusMessage, headers: rawHeaders });
    incoming.on("data", (chunk: Buffer) => {
      // Copied, since posting a view would clone its whole buffer.
      tell(new Uint8Array(chunk));
      incoming.pause();
    });
    incoming.on("end", () => tell("end")).on("close", end);
  });

  serve(server.on("error", () => "The engine hears of it by the close.") as unknown as Socket);
  request.end(body);
  return theirs;
}
