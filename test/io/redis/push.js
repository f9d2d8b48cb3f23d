// A push backend and its users, for the tests of owners, ids and presence across processes.
import { ChannelClient } from "lacewing-ts/browser";
import { WebSocket } from "ws";
import { startWeb } from "../../support/app.js";
import { openEvents, openSocket } from "../../support/channel-clients.js";
import { afterTest } from "../../support/cleanup.js";
import { until } from "../../support/mailbox.js";

export const TRANSPORTS = ["websocket", "events", "polling"];

/**
 * A GET's path lists channels, as in /a,b. Those that begin with "room" have presence. The owner is
 * in the query, or in a token `OWNER.EXPIRY`. A POST publishes its query's `text` under its `id`.
 */
function pushHooks(web, { emit, state }) {
  state.channel = (name) => web.channel(name, name.startsWith("room") ? { presence: true } : {});
  const subscribe = (request, accept) => {
    const [owner, expiry] = request.bearerToken?.split(".") ?? [request.query.get("owner")];
    const expiresAt = expiry === undefined ? undefined : Number(expiry);
    if (expiresAt <= Date.now()) return void request.status(401);
    const channels = request.url.split(",").map(state.channel);
    web.subscribe(accept(), channels, { owner: owner ?? undefined, expiresAt });
    emit("subscribed", owner);
  };
  web.onGet((request) => subscribe(request, () => request));
  web.onWebSocket((request) => subscribe(request, () => request.acceptWebSocket()));
  web.onPost((request) => {
    const { text, id } = Object.fromEntries(request.query);
    request.hold();
    state.channel(request.url).publish(text, { id }, (error, cursor) => {
      if (request.finished) return;
      if (error) request.status(503);
      else request.write(cursor);
      request.finish();
    });
  });
}

/** `redis` and `channels` are the webserver's options. It resolves when Redis is in use. */
export async function startPush(redis, channels, appOptions) {
  // Far beyond any test, so that no periodic read can stand in for a notice.
  const options = { redis, channels: { pollTimeoutMs: 600_000, ...channels } };
  const app = await startWeb(pushHooks, { options, mode: "eventLoop", ...appOptions });
  await until(async () => (await app.fetch("/ready")).ok);
  return app;
}

/** One try. Gives the cursor, or `undefined` if the publish was not confirmed. */
export async function post({ url }, channel, text, id) {
  const query = new URLSearchParams({ text, ...(id !== undefined && { id }) });
  const reply = await fetch(`${url}/${channel}?${query}`, { method: "POST" });
  const cursor = await reply.text();
  return reply.ok ? cursor : undefined;
}

export const postOnceBack = (...args) => until(() => post(...args));

export const historyOf = (app, channel) =>
  until(async () => {
    const reply = await app.fetch(`/${channel}?cursor=0`);
    return reply.ok && (await reply.json()).messages;
  });

export const closeOwner = (app, owner) =>
  app.run(({ state }, owner) => void state.web.closeSubscriptionsOf(owner), owner);

/**
 * A held poll, a stream and a WebSocket of one owner. `ended` resolves to how each ended and what
 * it was sent. `receive(text)` resolves when each has that as its first message.
 */
export async function subscribeEachWay(app, path) {
  const { cursor } = await (await app.fetch(path)).json();
  await app.caughtUp();
  const subscribed = app.events("subscribed");
  const earlier = subscribed.all.length;
  const polled = app
    .fetch(`${path}&cursor=${encodeURIComponent(cursor)}`)
    .then(async (reply) => ({ status: reply.status, ...(reply.ok && (await reply.json())) }))
    .catch(() => ({ status: "cut" }));
  await until(() => subscribed.all.length > earlier);
  const [events, pages] = [await openEvents(app, path), await openSocket(app, path)];
  await Promise.all([events.next(), pages.next()]);
  let poll;
  void polled.then((page) => (poll = page));
  const messages = () => [
    ...(poll?.messages ?? []),
    ...events.all.filter(({ event }) => !["cursor", "missed"].includes(event)),
    ...pages.all.flatMap((page) => page.messages),
  ];
  const ended = Promise.all([polled, events.ended, pages.closed]).then(([{ status }, , code]) => ({
    status,
    code,
    messages: messages(),
  }));
  const has = (text) => messages().filter((one) => JSON.stringify(one).includes(`"${text}"`));
  return { ended, receive: (text) => until(() => has(text).length === 3) };
}

/** A browser's WebSocket throws nothing at an error that nobody listens for. */
class PageWebSocket extends WebSocket {
  constructor(...args) {
    super(...args);
    this.on("error", () => "The close follows.");
  }
}

/** An open browser client, with `got` (pairs of channel and message), `missed` and `errors`. */
export async function follow(url, options, Client = ChannelClient) {
  const before = globalThis.WebSocket;
  globalThis.WebSocket = PageWebSocket;
  const client = Object.assign(new Client(url, options), { got: [], missed: [], errors: [] });
  afterTest(() => {
    client.close();
    globalThis.WebSocket = before;
  });
  client
    .onMessage((message, channel) => client.got.push([channel, message]))
    .onMissed((channel) => client.missed.push(channel))
    .onError((error) => client.errors.push(error.message));
  await until(() => client.state === "open");
  return client;
}

export const messagesOf = (client, channel) =>
  client.got.filter(([name]) => name === channel).map(([, message]) => message);

/** The owners of a channel in order, or `undefined` during an outage. */
export async function ownersOf(app, channel = "room") {
  await app.run(({ state, emit }, name) => {
    state.channel(name).owners((error, names) => emit("owners", error ? undefined : names));
  }, channel);
  return (await app.next("owners"))?.toSorted();
}

/** Gives a list that grows by "+ann" when ann comes, and by "-ann" when she leaves. */
export async function watchPresence(app, channel = "room") {
  await app.run(({ state, emit }, name) => {
    state
      .channel(name)
      .onPresence((who, isPresent) => emit("presence", (isPresent ? "+" : "-") + who));
  }, channel);
  return app.events("presence").all;
}

/** Resolves when every one of `apps` lists exactly `names`. */
export async function untilOwners(apps, names) {
  for (const app of apps) await until(async () => String(await ownersOf(app)) === String(names));
}
