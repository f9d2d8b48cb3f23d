import { LOOPBACK, serve } from "../support/lacewing.js";

const [name] = process.argv.slice(2);

if (name.startsWith("lacewing")) {
  const { EventPump, Server } = await import("lacewing-ts");
  const pump = new EventPump();
  const server = new Server(pump).onData((client, data) => client.write(data)).host(LOOPBACK);
  await serve(name, pump, server.port);
} else {
  const { createServer } = await import("node:net");
  const server = createServer({ noDelay: true }, (socket) => {
    // The load ends each round with a reset.
    socket.on("data", (data) => socket.write(data)).on("error", () => {});
  }).listen(0, "127.0.0.1", () => console.log(server.address().port));
}
