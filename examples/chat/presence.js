import { randomUUID } from "node:crypto";
import { Timer } from "lacewing-ts";

const GATHER_MS = 200;
const REPEAT_MS = 5000;
const MAX_LISTED = 500;

/**
 * Tells pages who is online. A process knows only its own WebSockets, so each one publishes its own
 * list, and the pages put the lists together. A list expires unless it is repeated, so the users of
 * a process that has crashed do not stay online.
 */
export function createPresence(web) {
  const channel = web.channel("online", { historySize: 50 });
  const source = randomUUID();
  const visitors = new Map();
  let changed = false;
  let publishedAt = 0;

  // On a timer, so that a crowd that arrives together causes one message.
  function publish() {
    const time = Date.now();
    const isDue = visitors.size > 0 && time - publishedAt >= REPEAT_MS;
    if (!changed && !isDue) return;
    const users = [...visitors.values()].filter(Boolean).slice(0, MAX_LISTED);
    [changed, publishedAt] = [false, time];
    channel.publish({ source, users, time, expires: time + 3 * REPEAT_MS }, (error) => {
      if (error) changed = true;
    });
  }
  new Timer(web.pump).onTick(publish).start(GATHER_MS);

  /** Lists `user` until `socket` closes. A visitor who has not joined is `undefined`, and only watches. */
  function enter(user, socket) {
    visitors.set(socket, user);
    changed = true;
    socket.onClose(() => {
      visitors.delete(socket);
      changed = true;
    });
    channel.subscribe(socket);
  }
  return { channel, enter };
}
