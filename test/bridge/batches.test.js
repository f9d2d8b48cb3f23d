import { receiveMessageOnPort } from "node:worker_threads";
import { expect } from "chai";
import { Inbox } from "../../lib/bridge/inbox.js";
import { createLane } from "../../lib/bridge/lane.js";
import { Outbox } from "../../lib/bridge/outbox.js";
import { Spare } from "../../lib/bridge/spare.js";
import { afterTest } from "../support/cleanup.js";
import { SEED, seeded } from "../support/soak.js";

const NAMES = ["first", "second", "third"];
const TARGETS = [0, 1, 2];

/** `receive` handles all that was sent, and gives it as `[target, name, args]`. */
function openLane(batchMessages) {
  const [ours, theirs] = createLane();
  afterTest(() => ours.port.close());
  const outbox = new Outbox(ours, batchMessages, () => {});
  const inbox = new Inbox(theirs);
  const heard = [];
  for (const target of TARGETS) {
    const methods = NAMES.map((name) => [name, (...args) => heard.push([target, name, args])]);
    inbox.register(target, Object.fromEntries(methods));
  }
  const receive = () => {
    outbox.flush();
    for (let received; (received = receiveMessageOnPort(theirs.port));) {
      inbox.load(received.message);
      while (inbox.hasMessage) inbox.dispatchNext();
    }
    return heard.splice(0);
  };
  return { outbox, inbox, receive };
}

describe("the bridge's batches", () => {
  it("deliver every message as it was sent, however alike its neighbours are", () => {
    const below = seeded(SEED);
    const pick = (items) => items[below(items.length)];
    const bytes = [0, 3, 9000].map((length) => Buffer.alloc(length, length));
    const values = [undefined, null, true, 0, -0, 3, NaN, "", "3", "x".repeat(99), [3], ...bytes];
    for (const batchMessages of [1, 2, 7, 500]) {
      const { outbox, receive } = openLane(batchMessages);
      let args = [];
      const sent = Array.from({ length: 3000 }, () => {
        args = Array.from({ length: below(9) }, (_, at) => (below(2) ? args[at] : pick(values)));
        return [pick(TARGETS), pick(NAMES), args];
      });
      for (const message of sent) outbox.put(...message);
      expect(receive()).to.eql(sent);
      expect(outbox.backlog).to.equal(0);
    }
  });

  it("deliver a repeat of a message that was dropped", () => {
    const { outbox, inbox, receive } = openLane(10);
    inbox.unregister(1);
    for (const target of [1, 1, 2]) outbox.put(target, "first", ["same", 7]);
    expect(receive()).to.eql([[2, "first", ["same", 7]]]);
  });

  it("refuse more arguments than a header can describe", () => {
    const { outbox } = openLane(10);
    expect(() => outbox.put(0, "first", Array(9).fill(1))).to.throw("too many arguments");
  });

  it("count a body in the backlog until it is handled, and not its spare", () => {
    const { outbox, receive } = openLane(10);
    const body = Buffer.alloc(1e6, 5);
    outbox.put(0, "first", [body, new Spare(body)]);
    expect([1e6, 1.1e6].map((weight) => outbox.hasBacklogOf(weight))).to.eql([true, false]);
    const [[, , [arrived, spare]]] = receive();
    expect(outbox.hasBacklogOf(1)).to.equal(false);
    expect(arrived.fill(0).length).to.equal(1e6);
    expect(body.equals(Buffer.from(spare))).to.equal(true);
  });
});
