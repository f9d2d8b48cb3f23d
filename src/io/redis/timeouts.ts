// ioredis has options for these time-outs, but its timers would count a pause of this process.
import type { Redis } from "ioredis";
import { createDeadline } from "../thread/timers.js";

/** Gives up each attempt to connect after `timeoutMs`. The library then makes the next. */
export function limitConnecting(redis: Redis, timeoutMs: number): void {
  const deadline = createDeadline(() => cut(redis, "connect ETIMEDOUT"));
  redis.on("connecting", () => deadline.start(timeoutMs));
  for (const event of ["connect", "close", "end"]) redis.on(event, () => deadline.stop());
}

/**
 * Fails a command that has no answer after `timeoutMs`. Cuts a connection that owes an answer and
 * sends nothing for as long.
 */
export function limitAnswers(redis: Redis, timeoutMs: number): void {
  const silence = createDeadline(() => cut(redis, `it sent no answer for ${timeoutMs} ms`));
  const watchSilence = (): void => {
    if (redis.commandQueue.length > 0) silence.start(timeoutMs);
    else silence.stop();
  };
  redis.on("connect", () => redis.stream.on("data", watchSilence));
  for (const event of ["close", "end"]) redis.on(event, () => silence.stop());

  // The commands of the library's own handshake pass through here too.
  const send = redis.sendCommand.bind(redis);
  redis.sendCommand = (command, stream) => {
    const deadline = createDeadline(() => command.reject(new Error("Command timed out")));
    const stop = (): void => deadline.stop();
    deadline.start(timeoutMs);
    command.promise.then(stop, stop);
    const result = send(command, stream);
    if (silence.leftMs === 0 && isOpen(redis)) watchSilence();
    return result;
  };
}

function cut(redis: Redis, cause: string): void {
  redis.stream.destroy(new Error(cause));
}

/** The library's queue still holds the last connection's commands until the next one opens. */
function isOpen({ status }: Redis): boolean {
  return status === "connect" || status === "ready";
}
