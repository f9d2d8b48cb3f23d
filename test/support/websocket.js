import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { WebSocket, WebSocketServer } from "ws";
import { afterTest } from "./cleanup.js";
import { Mailbox } from "./mailbox.js";
import { head, RawClient } from "./sockets.js";

/** Gives a socket of `ws` the mailboxes `messages` and `pings`, and `closed`: `[code, reason]`. */
function watch(ws) {
  ws.messages = new Mailbox();
  ws.pings = new Mailbox();
  ws.on("message", (data, isBinary) => ws.messages.put(isBinary ? data : `${data}`));
  ws.on("ping", () => ws.pings.put(performance.now()));
  ws.on("error", () => "The close follows.");
  ws.closed = new Promise((resolve) => {
    ws.on("close", (code, reason) => {
      resolve([code, `${reason}`]);
      ws.messages.fail(new Error(`Closed with ${code}.`));
      ws.pings.fail(new Error(`Closed with ${code}.`));
    });
  });
  afterTest(() => ws.terminate());
  return ws;
}

/** An open client of `ws`. `headers` are those of the 101. */
export async function openWebSocket(url, { protocols, ...options } = {}) {
  const ws = watch(new WebSocket(url.replace(/^http/, "ws"), protocols, options));
  ws.on("upgrade", ({ headers }) => (ws.headers = headers));
  await once(ws, "open");
  return ws;
}

/** A server of `ws`, whose connections arrive in `sockets`. With `certificate`, over TLS. */
export async function startPeer({ certificate, ...options } = {}) {
  const server = certificate ? createSecureServer(certificate) : createServer();
  const sockets = new Mailbox();
  new WebSocketServer({ server, ...options }).on("connection", (ws, request) =>
    sockets.put(Object.assign(watch(ws), { request })),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  afterTest(() => void server.close());
  const { port } = server.address();
  return { server, sockets, port, url: `${certificate ? "wss" : "ws"}://127.0.0.1:${port}` };
}

export function handshake(path = "/", headers = {}) {
  return head("GET", path, {
    Connection: "Upgrade",
    Upgrade: "websocket",
    "Sec-WebSocket-Version": 13,
    "Sec-WebSocket-Key": Buffer.alloc(16, 7).toString("base64"),
    ...headers,
  });
}

/** A `RawClient` that has read its 101, and answers nothing by itself. */
export async function openRaw(port, path, options) {
  const client = await RawClient.connect(port, "127.0.0.1", options);
  const { status } = await client.write(handshake(path)).readReply();
  if (status !== 101) throw new Error(`Refused with ${status}.`);
  return client;
}

/** A client's short frame, whose mask is all zeros. `first` holds its flags and opcode. */
export function frame(first, payload = "") {
  const bytes = Buffer.from(payload);
  return Buffer.concat([Buffer.from([first, 0x80 | bytes.length, 0, 0, 0, 0]), bytes]);
}

/** For `startWeb`: accepts all, echoes, and emits "open" and "close". The newest is `state.socket`. */
export function echoHooks(web, { state, emit }) {
  web.onWebSocket((request) => {
    const socket = (state.socket = request.acceptWebSocket());
    socket.onMessage((message) => socket.send(message));
    socket.onClose((code, reason) => emit("close", [code, reason]));
    emit("open", request.secure);
  });
}
