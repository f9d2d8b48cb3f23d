import { writeToMany, type Stream } from "../../net/stream.js";
import { textOrBytes, type Data } from "../../util/bytes.js";
import { invalidArgument } from "../../util/errors.js";
import type { WebContext } from "../web-context.js";
import { WebSocket } from "./web-socket.js";

export function broadcast(web: WebContext, message: Data, sockets: Iterable<WebSocket>): void {
  const checked = textOrBytes("What is broadcast", message);
  // Array.from would treat a single socket as an empty list.
  if (!(Symbol.iterator in Object(sockets))) {
    throw invalidArgument("The receivers", "a list of WebSockets", sockets);
  }
  const streams = Array.from(sockets, (socket): Stream => {
    if (socket instanceof WebSocket && socket.link.web === web) return socket.link.stream;
    throw invalidArgument("Each receiver", "a WebSocket of this webserver", socket);
  });
  const open = streams.filter((stream) => stream.open);
  writeToMany(open, checked, (ids) => web.remote.send("broadcast", ids, checked));
}
