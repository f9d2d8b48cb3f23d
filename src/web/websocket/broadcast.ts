import { byteLength } from "../../net/outflow.js";
import type { Stream } from "../../net/stream.js";
import { textOrBytes, type Data } from "../../util/bytes.js";
import { invalidArgument } from "../../util/errors.js";
import type { WebContext } from "../web-context.js";
import { WebSocket } from "./web-socket.js";

export function broadcast(web: WebContext, message: Data, sockets: Iterable<WebSocket>): void {
  const checked = textOrBytes("What is broadcast", message);
  // Array.from takes a lone socket for an empty list.
  if (!(Symbol.iterator in Object(sockets))) {
    throw invalidArgument("The receivers", "a list of WebSockets", sockets);
  }
  const streams = Array.from(sockets, (socket): Stream => {
    if (socket instanceof WebSocket && socket.link.web === web) return socket.link.stream;
    throw invalidArgument("Each receiver", "a WebSocket of this webserver", socket);
  });
  const bytes = byteLength(checked);
  const receivers: [stream: Stream, queued: number][] = [];
  for (const stream of streams) {
    const queued = stream.open ? stream.outflow.reserve(bytes) : undefined;
    if (queued !== undefined) receivers.push([stream, queued]);
  }
  if (receivers.length === 0) return;
  web.twin.send(
    "broadcast",
    receivers.map(([stream]) => stream.id),
    checked,
  );
  for (const [stream, queued] of receivers) stream.outflow.hasRoomAt(queued);
}
