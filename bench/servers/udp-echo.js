import { LOOPBACK, serve } from "../support/lacewing.js";

const [name] = process.argv.slice(2);

if (name.startsWith("lacewing")) {
  const { EventPump, Udp } = await import("lacewing-ts");
  const pump = new EventPump();
  const udp = new Udp(pump).onData((address, data) => udp.send(address, data)).host(LOOPBACK);
  await serve(name, pump, udp.port);
} else {
  const socket = (await import("node:dgram")).createSocket("udp4");
  socket.on("message", (data, { address, port }) => socket.send(data, port, address));
  socket.bind(0, "127.0.0.1", () => console.log(socket.address().port));
}
