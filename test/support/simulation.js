import { expect } from "chai";
import { Client } from "lacewing-ts";
import { SimulatedNetwork } from "lacewing-ts/testing";
import { afterTest } from "./cleanup.js";

/** A network that lasts for the current test. */
export function simulate(options) {
  const network = new SimulatedNetwork(options);
  afterTest(() => network.close());
  return network;
}

/** A client of "server" that answers nothing by itself. `text` is all it got, as Latin-1. */
export function connectRaw(network, port, host = "client") {
  const client = new Client(network.createPump(host));
  const raw = { text: "", isClosed: false, write: (data) => (client.write(data), raw) };
  client.onData((data) => void (raw.text += data.toString("latin1")));
  client.onDisconnect(() => void (raw.isClosed = true));
  client.connect("server", port);
  return raw;
}

/**
 * `isSo` must not hold before the time `fromMs`, and must hold at `toMs`. Connections are checked
 * four times in each time-out, so one may end a quarter late.
 */
export async function expectBetween(network, fromMs, toMs, isSo) {
  await network.advance(fromMs - 1 - network.now);
  expect(isSo(), `at ${network.now} ms: ${isSo}`).to.equal(false);
  await network.advance(toMs - network.now);
  expect(isSo(), `at ${network.now} ms: ${isSo}`).to.equal(true);
}
