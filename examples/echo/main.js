import { EventPump, Server } from "lacewing-ts";
import { announce, where } from "../listen.js";

const pump = new EventPump();
const server = new Server(pump);

// A client that sends faster than it reads is made to wait, rather than to fill our memory.
server.onData((client, data) => {
  if (!client.write(data)) client.pause();
});
server.onDrain((client) => client.resume());

server.host(where);
announce(server.port, "tcp");
await pump.startEventLoop();
