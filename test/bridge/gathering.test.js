import { setImmediate as nextTurn } from "node:timers/promises";
import { receiveMessageOnPort } from "node:worker_threads";
import { expect } from "chai";
import { Inbox } from "../../lib/bridge/inbox.js";
import { createLane } from "../../lib/bridge/lane.js";
import { ATTENDANCE } from "../../lib/bridge/startup.js";
import { IoContext } from "../../lib/io/thread/context.js";
import { afterTest } from "../support/cleanup.js";

/**
 * Sends `counts[turn]` events in each turn of the loop, by a clock on which a turn takes `turnMs`.
 * Gives `[turn, events]` for each batch that left.
 */
async function batchesOf(counts, turnMs = 0) {
  const [events, theirs] = createLane();
  const [commands] = createLane();
  const control = new Int32Array(ATTENDANCE + 1).fill(1, ATTENDANCE);
  const context = new IoContext({ events, commands, control });
  let turn = 0;
  performance.now = () => turn * turnMs;
  afterTest(() => {
    delete performance.now;
    for (const { port } of [events, commands]) port.close();
  });

  const inbox = new Inbox(theirs);
  const batches = [];
  inbox.register(0, { event: () => batches.at(-1)[1]++ });
  for (; turn < counts.length + 3; turn++) {
    for (let sent = 0; sent < (counts[turn] ?? 0); sent++) context.outbox.put(0, "event", []);
    await nextTurn();
    for (let received; (received = receiveMessageOnPort(theirs.port));) {
      batches.push([turn, 0]);
      inbox.load(received.message);
      while (inbox.hasMessage) inbox.dispatchNext();
    }
  }
  return batches;
}

describe("the I/O thread's events", () => {
  it("leave in their own turn, if they come alone", async () => {
    expect(await batchesOf([1, 1, 0, 1])).to.eql([
      [0, 1],
      [1, 1],
      [3, 1],
    ]);
  });

  it("are gathered until a turn adds none", async () => {
    expect(await batchesOf([2, 1, 5, 0, 3])).to.eql([
      [3, 8],
      [5, 3],
    ]);
  });

  it("wait no longer once there are 64", async () => {
    expect(await batchesOf([63, 1, 64])).to.eql([
      [1, 64],
      [2, 64],
    ]);
  });

  it("wait no longer than 2 ms, though every turn adds to them", async () => {
    expect(await batchesOf([2, 1, 1, 1, 1, 1], 0.5)).to.eql([
      [4, 6],
      [5, 1],
    ]);
  });

  it("all leave, when a turn overfills a batch", async () => {
    expect(await batchesOf([2, 257])).to.eql([
      [1, 256],
      [2, 3],
    ]);
  });
});
