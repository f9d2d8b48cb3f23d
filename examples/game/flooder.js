// A rude player. It sends tiny messages as fast as it can, and comes back when it is dropped.
// It runs in a worker thread, so that its sending takes no time from the game's own thread.
import { workerData as url } from "node:worker_threads";
import { EventPump, WebSocketClient } from "lacewing-ts";

const pump = new EventPump();
const client = new WebSocketClient(pump);

function flood() {
  while (client.send('{"x":0,"y":0}')); // Until the queue is full, or the server has closed.
}

client.onConnect(flood).onDrain(flood);
client.onError(() => {}); // Being cut off is expected.
client.onClose(() => setTimeout(() => client.connect(url), 10));
client.connect(url);
await pump.startEventLoop();
