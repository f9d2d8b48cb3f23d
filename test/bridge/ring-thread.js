// The other thread of ring.test.js.
import { isMainThread, workerData } from "node:worker_threads";
import { Inbox } from "../../lib/bridge/inbox.js";
import { MESSAGE_NAMES } from "../../lib/bridge/messages.js";
import { Outbox } from "../../lib/bridge/outbox.js";
import { endLane } from "../../lib/bridge/lane.js";
import { seeded } from "../support/soak.js";

/** Gives `next()`, whose messages depend on the seed alone. Some are larger than `ringBytes`. */
export function messagesOf(seed, ringBytes) {
  const below = seeded(seed);
  const pick = (items) => items[below(items.length)];
  const size = () => (below(200) === 0 ? 2 * ringBytes : below(pick([4, 40, ringBytes / 24])));
  const list = (longest) => Array.from({ length: below(longest) }, () => value());
  const value = () =>
    pick([
      () => pick([undefined, null, true, false, 0, -0, NaN, 2 ** 31, -(2 ** 31), 0.1, Infinity]),
      // Small numbers, in any place of a record, are what old bytes would need to pass for a new one.
      () => below(50_000),
      () => "x".repeat(size()),
      () => pick(["é", "€", "😀", "\ud800"]).repeat(size() >> 2),
      () => list(3),
      () => Object.fromEntries([[pick(["a", "__proto__"]), list(2)]]),
    ])();
  const argument = () => (below(3) > 0 ? value() : Buffer.alloc(size(), below(256)));
  return () => ({
    target: pick([0, 7, 2 ** 40]),
    time: pick([0, 1234567.891]),
    name: pick(MESSAGE_NAMES),
    args: Array.from({ length: below(4) }, argument),
  });
}

const ROLES = {
  /** Sends `count` messages, with flushes and waits at random. */
  stream({ ring, seed, count }) {
    const [outbox, below] = [new Outbox(ring), seeded(seed + 1)];
    const next = messagesOf(seed, ring.memory.byteLength);
    for (let sent = 0; sent < count; sent++) {
      const { target, name, args, time } = next();
      outbox.put(target, name, args, time);
      if (below(4) === 0) outbox.flush();
      if (below(40) > 0) continue;
      outbox.flush();
      while (outbox.backlog > 0) outbox.sleepUntilHandled(Infinity);
    }
    outbox.flush();
  },

  /** Answers each message at once, so that each wake-up races the other side's going to sleep. */
  echo({ ring, back, count }) {
    const [outbox, inbox] = [new Outbox(ring), new Inbox(back, Buffer.alloc)];
    for (let answered = 0; answered < count; answered++) {
      // Half of the time it spins, and so answers while the other is still on its way to sleep.
      while (inbox.waiting === 0) if (answered % 2 && inbox.maySleep()) inbox.sleep(Infinity);
      const message = inbox.take();
      inbox.handled(message);
      outbox.put(0, "data", message.args);
      outbox.flush();
    }
  },

  /** Sends two messages, and ends in the middle of writing a third. */
  die({ ring }) {
    const outbox = new Outbox(ring);
    process.on("exit", () => endLane(ring));
    outbox.put(0, "data", ["in the ring"]);
    outbox.put(0, "data", ["by the port".repeat(1000)]);
    outbox.flush();
    const lastWords = Object.defineProperty(["half"], 1, { get: () => process.exit(1) });
    outbox.put(0, "data", [lastWords]);
  },
};

if (!isMainThread) ROLES[workerData.role](workerData);
