// Ticks at 60 Hz for as long as it is told, and then prints how long its busy ticks took.
import { EventPump } from "lacewing-ts";
import { RelayServer } from "lacewing-ts/relay";
import { LOOPBACK } from "../support/lacewing.js";

const pump = new EventPump();
let ticksMs;
let busyMs = 0;
const relay = new RelayServer(pump, { maxClientsPerAddress: 1000 }).host(LOOPBACK);
// A message to the server begins the measurement, and the next one ends it.
relay.onServerMessage(() =>
  ticksMs === undefined ? (ticksMs = []) : console.log(JSON.stringify(ticksMs)),
);
console.log(relay.port);
pump.runFixedStep({ hz: 60 }, () => {
  ticksMs?.push(pump.stats().busyMs - busyMs);
  busyMs = pump.stats().busyMs;
});
