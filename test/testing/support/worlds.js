// The two worlds of the contract suite. A test sees only `pump`, `address`, `pass` and `fetch`.
import { setTimeout as sleep } from "node:timers/promises";
import { EventPump } from "lacewing-ts";
import { SimulatedNetwork } from "lacewing-ts/testing";

const LONGEST_WAIT_MS = 10_000;

function withWaits(world) {
  return {
    ...world,
    /** Keeps the pump turned by `startEventLoop`. */
    turned(host, options) {
      const pump = world.pump(host, options);
      void pump.startEventLoop();
      return pump;
    },
    async until(isDone) {
      for (let waitedMs = 0; !isDone(); waitedMs += 5) {
        if (waitedMs > LONGEST_WAIT_MS) throw new Error(`Still not so: ${isDone}`);
        await world.pass(5);
      }
    },
  };
}

export function realWorld() {
  const pumps = [];
  return withWaits({
    pump: (_, options) => pumps[pumps.push(new EventPump(options)) - 1],
    address: () => "127.0.0.1",
    pass: (durationMs) => sleep(durationMs),
    fetch: (url, init) => fetch(url, { redirect: "manual", ...init }),
    close: () => pumps.forEach((pump) => pump.close({ deadlineMs: 0 })),
  });
}

export function simulatedWorld(options) {
  const network = new SimulatedNetwork(options);
  return withWaits({
    network,
    pump: (host, options) => network.createPump(host, options),
    address: (host) => host,
    pass: (durationMs) => network.advance(durationMs),
    fetch: (url, init) => network.fetch("browser", url, init),
    close: () => network.close(),
  });
}
