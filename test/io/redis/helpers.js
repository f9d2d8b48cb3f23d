import { startWeb } from "../../support/app.js";
import { channelHooks, poll, publish } from "../../support/channel-clients.js";
import { until } from "../../support/mailbox.js";

/** A webserver that serves channels. `redis` is its option of that name. */
export function startHub(redis, channels) {
  // Far beyond any test, so that no periodic read can stand in for a notice.
  const options = { redis, channels: { pollTimeoutMs: 600_000, ...channels } };
  return startWeb(channelHooks, { options });
}

/** The cursor of "now", once the webserver can reach Redis. */
export const cursorOf = (app, name) => until(async () => (await poll(app, "", name)).cursor);

/** Publishes `value` until that is confirmed. */
export const publishOnceBack = (app, value, name) =>
  until(async () => (await publish(app, [value], name))[0] === null);

/** Resolves when `count` webservers listen for notices on `redis`. */
export const listening = (redis, count) =>
  until(async () => {
    // A Sentinel closes every connection of the server that it promotes, this one too.
    const answer = await redis.call("PUBSUB", "NUMSUB", "lacewing:v1:published").catch(() => []);
    return answer[1] === count;
  });
