import type { MessagePort } from "node:worker_threads";
import { sharedCells } from "../../bridge/lane.js";
import {
  postWeight,
  ROOT,
  type HandleEvents,
  type PostPortGreeting,
  type RemotePost,
  type RootEvents,
} from "../../bridge/protocol/root.js";
import { Queue } from "../../util/queue.js";
import type { IoContext } from "./context.js";
import { system } from "./system.js";

/** Turns what another thread posts into events, so that the pump has one thing to sleep on. */
export function openPostPort(context: IoContext, id: number): MessagePort {
  const { port1: ours, port2: theirs } = system.createThreadChannel();
  const pump = context.remote<RootEvents>(ROOT);
  const receiver = context.remote<HandleEvents>(id);
  const backlog = sharedCells(1);
  const waiting = new Queue<RemotePost | null>();

  const forward = (): void => {
    while (!context.isCrowded) {
      const post = waiting.shift();
      if (post === undefined) return;
      if (post === null) {
        receiver.send("closed");
        return;
      }
      if (post === "exit") pump.send("exitPosted");
      else receiver.send("posted", post);
      Atomics.sub(backlog, 0, postWeight(post));
    }
    context.whenRoom(forward);
  };

  ours.postMessage({ backlog } satisfies PostPortGreeting);
  ours.on("message", (post: RemotePost) => {
    waiting.push(post);
    forward();
  });
  if (id !== ROOT) {
    ours.on("close", () => {
      // The close queues behind the posts, which must still find their receiver.
      waiting.push(null);
      forward();
    });
  }
  return theirs;
}
