import { writeToMany, type Stream } from "../../net/stream.js";
import { textOrBytes, type Data } from "../../util/bytes.js";
import { checkString } from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";
import type { WebContext } from "../web-context.js";
import { WebSocket } from "./web-socket.js";

export function broadcast(web: WebContext, message: Data, sockets: Iterable<WebSocket>): void {
  const checked = textOrBytes("What is broadcast", message);
  const send = (ids: number[]): void => web.remote.send("broadcast", ids, checked);
  writeToMany(openStreams(web, sockets), checked, send);
}

export function broadcastLatest(
  web: WebContext,
  message: Data,
  sockets: Iterable<WebSocket>,
  key: string | undefined,
): void {
  const checked = textOrBytes("What is broadcast", message);
  if (key !== undefined) checkString("The key", key);
  const ids = openStreams(web, sockets).map(({ id }) => id);
  if (ids.length > 0) web.remote.send("broadcastLatest", ids, checked, key);
}

function openStreams(web: WebContext, sockets: Iterable<WebSocket>): Stream[] {
  // Array.from would treat a single socket as an empty list.
  if (!(Symbol.iterator in Object(sockets))) {
    throw invalidArgument("The receivers", "a list of WebSockets", sockets);
  }
  const streams = Array.from(sockets, (socket): Stream => {
    if (socket instanceof WebSocket && socket.link.web === web) return socket.link.stream;
    throw invalidArgument("Each receiver", "a WebSocket of this webserver", socket);
  });
  return streams.filter((stream) => stream.open);
}
