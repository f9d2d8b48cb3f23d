// Greets each client once. A client's message is one byte: how many broadcasts to make.
import { LOOPBACK, serve } from "../support/lacewing.js";

const TEXT = "x".repeat(64);
const [name] = process.argv.slice(2);

function repeat(order, broadcast) {
  for (let left = order[0]; left > 0; left--) broadcast();
}

if (name.startsWith("lacewing")) {
  const { EventPump, Webserver } = await import("lacewing-ts");
  const pump = new EventPump();
  const web = new Webserver(pump);
  const channel = name.includes("channel") ? web.channel("all") : undefined;
  const broadcast = channel ? () => channel.publish(TEXT) : () => web.broadcast(TEXT);
  web.onWebSocket((request) => {
    const socket = request.acceptWebSocket().onMessage((order) => repeat(order, broadcast));
    // A channel greets with its cursor.
    if (channel) channel.subscribe(socket);
    else socket.send("hello");
  });
  await serve(name, pump, web.host(LOOPBACK).port);
} else if (name === "ws") {
  const { WebSocketServer } = await import("ws");
  const server = new WebSocketServer({ port: 0, host: "127.0.0.1" });
  const broadcast = () => {
    const bytes = Buffer.from(TEXT);
    for (const client of server.clients) client.send(bytes, { binary: false });
  };
  server.on("listening", () => console.log(server.address().port));
  server.on("connection", (socket) => {
    socket.on("error", () => "The round ends with resets.");
    socket.on("message", (order) => repeat(order, broadcast)).send("hello");
  });
} else {
  const uws = (await import("@trufflesuite/uws-js-unofficial")).default;
  const server = uws.App();
  server
    .ws("/", {
      open: (socket) => {
        socket.subscribe("all");
        socket.send("hello");
      },
      message: (_, order) => repeat(new Uint8Array(order), () => server.publish("all", TEXT)),
    })
    .listen("127.0.0.1", 0, (socket) => console.log(uws.us_socket_local_port(socket)));
}
