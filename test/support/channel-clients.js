import { once } from "node:events";
import { get } from "node:http";
import { createInterface } from "node:readline";
import { WebSocket } from "ws";
import { afterTest } from "./cleanup.js";
import { connectHttp2 } from "./https.js";
import { Mailbox } from "./mailbox.js";

/** The path names the channel. "subscribed" tells that a subscriber has been handed over. */
export function channelHooks(web, { emit }) {
  const subscribe = (request, subscriber = request) => {
    const channel = web.channel(request.url);
    const { query } = request;
    if (query.has("login")) request.session.set("user", "zoe");
    if (query.has("before")) channel.publish(query.get("before"));
    channel.subscribe(subscriber, { cursor: request.GET("from") });
    if (query.has("after")) channel.publish(query.get("after"));
    emit("subscribed", request.url);
  };
  web.onGet(subscribe).onPost(subscribe);
  web.onWebSocket((request) => subscribe(request, request.acceptWebSocket()));
}

/** Publishes all the values in one batch, and gives the error's code for each, or null. */
export async function publish(app, values, name = "room", options = undefined) {
  await app.run(
    ({ pump, state, emit }, { values, name, options }) =>
      pump.post(() => {
        const codes = [];
        const done = (error) =>
          codes.push(error?.code ?? null) === values.length && emit("published", codes);
        for (const value of values) state.web.channel(name, options).publish(value, done);
      }),
    { values, name, options },
  );
  return app.next("published");
}

export async function poll(app, cursor = "", name = "room") {
  const reply = await app.fetch(`/${name}?cursor=${encodeURIComponent(cursor)}`);
  return reply.ok ? reply.json() : { status: reply.status, text: await reply.text() };
}

/** Resolves, when the I/O thread has the poll, to `{ answer }`: the promise of its page. */
export async function holdPoll(app, cursor, name = "room") {
  await app.caughtUp();
  const subscribed = app.events("subscribed");
  const earlier = subscribed.all.length;
  const answer = poll(app, cursor, name);
  while (subscribed.all.length === earlier) await subscribed.next();
  return { answer };
}

/** An event stream, as a mailbox of `{ event, id, data }` with `headers`, `source` and `ended`. */
export async function openEvents(app, path, headers = {}, { http2 = false } = {}) {
  const events = new Mailbox();
  const asked = { accept: "text/event-stream", ...headers };
  const request = http2
    ? (await connectHttp2(app)).request({ ":path": path, ...asked })
    : get(app.url + path, { headers: asked, agent: false });
  afterTest(() => request.destroy());
  const [response] = await once(request, "response");
  const source = http2 ? request : response;
  let fields = {};
  createInterface(source)
    .on("error", () => "`ended` tells.")
    .on("line", (line) => {
      const [, name, value] = /^(\w+): (.*)$/s.exec(line) ?? [];
      if (name !== undefined) {
        fields[name] = name === "data" ? JSON.parse(value) : value;
      } else {
        events.put({ event: "message", ...fields });
        fields = {};
      }
    });
  const ended = new Promise((resolve) => source.on("close", () => resolve(source.readableEnded)));
  return Object.assign(events, { headers: http2 ? response : response.headers, source, ended });
}

/** A WebSocket, as a mailbox of pages with `socket` and `closed`, the promise of its close code. */
export async function openSocket(app, path) {
  const pages = new Mailbox();
  const socket = new WebSocket(app.url.replace("http", "ws") + path);
  afterTest(() => socket.terminate());
  socket.on("message", (data) => pages.put(JSON.parse(data)));
  const closed = new Promise((resolve) => socket.on("close", resolve));
  await once(socket, "open");
  socket.on("error", () => "`closed` tells.");
  return Object.assign(pages, { socket, closed });
}

/** Reads pages through the one that ends with `last`. */
export async function readThrough(pages, last) {
  const seen = { messages: [], missed: false };
  while (seen.messages.at(-1) !== last) {
    const { messages, missed } = await pages.next();
    seen.messages.push(...messages);
    seen.missed ||= missed;
  }
  return seen;
}

export const numbers = (count, first = 0) => Array.from({ length: count }, (_, at) => first + at);
