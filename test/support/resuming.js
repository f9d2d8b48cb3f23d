import { WebSocketClient } from "lacewing-ts";
import { ResumableSocket } from "lacewing-ts/browser";
import { WebSocket } from "ws";
import { afterTest } from "./cleanup.js";
import { Mailbox } from "./mailbox.js";
import { createPump } from "./pump.js";

/** A browser's WebSocket throws nothing at an error that nobody listens for. */
class PageWebSocket extends WebSocket {
  constructor(...args) {
    super(...args);
    this.on("error", () => "The close follows.");
  }
}

/** The two clients that resume. Each gives a function from a URL and options to a socket. */
export const CLIENTS = {
  WebSocketClient() {
    const pump = createPump();
    void pump.startEventLoop();
    return (url, options) => new WebSocketClient(pump).connect(url, { resume: true, ...options });
  },
  ResumableSocket() {
    const before = globalThis.WebSocket;
    globalThis.WebSocket = PageWebSocket;
    afterTest(() => (globalThis.WebSocket = before));
    return (url, options) => {
      const socket = new ResumableSocket(url, options);
      afterTest(() => socket.disconnect());
      return socket;
    };
  },
};

/** Gives a client the mailboxes `messages`, `events` and `errors`. */
export function watched(socket) {
  const [messages, events, errors] = [new Mailbox(), new Mailbox(), new Mailbox()];
  return Object.assign(socket, { messages, events, errors })
    .onMessage((data) => messages.put(typeof data === "string" ? data : Buffer.from(data)))
    .onConnect(() => events.put("connect"))
    .onDrop(() => events.put("drop"))
    .onResume(() => events.put("resume"))
    .onError((error) => errors.put(error))
    .onClose((code, reason) => events.put([code, reason, socket.unacknowledged]));
}

/** For `startWeb`: emits "socket" with what happens to each. The newest is `state.socket`. */
export function resumingHooks(
  web,
  { state, emit },
  { isSilent, ...options } = { resumeMs: 30_000 },
) {
  state.handled = 0;
  web.onWebSocket((request) => {
    state.handled++;
    const protocol = request.webSocketProtocols[0];
    const socket = (state.socket = request.acceptWebSocket({ ...options, protocol }));
    socket.onMessage(
      (message) => (isSilent ? undefined : emit("message", message)) ?? socket.send(message),
    );
    socket.onDrop(() => emit("socket", "drop"));
    socket.onResume(() => emit("socket", "resume"));
    socket.onClose((code, reason) => emit("socket", [code, reason, socket.unacknowledged]));
  });
}
