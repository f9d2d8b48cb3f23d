import { randomUUID } from "node:crypto";
import { Folder, HttpError, Webserver } from "lacewing-ts";
import { createOnlineChannel, ownerOf } from "./presence.js";

const ROOMS = ["lobby", "games", "help"];
const MAX_LENGTH = { name: 24, text: 1000 };
const PUBLIC = new Folder(new URL("public", import.meta.url));
const CLIENT = new URL(import.meta.resolve("lacewing-ts/browser"));

/** All that it shares is in sessions and channels, so with `redis` any process can serve it. */
export function createChat(pump, { redis } = {}) {
  const web = new Webserver(pump, {
    redis: redis && { url: redis, keyPrefix: "chat:" },
    maxBodyBytes: 16 * 1024,
    maxUploadBytes: 16 * 1024,
    session: { cookieName: "chat" },
    channels: { historySize: 200, unusedTimeoutMs: 7 * 86_400_000 },
  });
  const rooms = new Map(ROOMS.map((name) => [`rooms/${name}`, web.channel(name)]));
  const online = createOnlineChannel(web);
  // The page follows a room and the list of people on one connection. Each also has its own URL.
  const feeds = new Map([
    ...ROOMS.map((name) => [`live/${name}`, [rooms.get(`rooms/${name}`), online]]),
    ...rooms,
    ["online", online],
  ]);

  // After `subscribe`, the I/O thread delivers each new message, and no hook has to run.
  function subscribe(request, accept) {
    const feed = feeds.get(request.url);
    const options = { owner: ownerOf(personOf(request)) }; // A visitor who only watches has none.
    if (Array.isArray(feed)) web.subscribe(accept(), feed, options);
    else feed.subscribe(accept(), options);
  }

  web.onWebSocket((request) => {
    if (!feeds.has(request.url)) throw new HttpError(404, "Not Found");
    subscribe(request, () => request.acceptWebSocket());
  });

  web.onGet((request) => {
    // A page that cannot open a WebSocket asks for an event stream or a long poll.
    if (feeds.has(request.url)) subscribe(request, () => request);
    else if (request.url === "me") describe(request);
    else if (request.url === "lacewing.js") request.writeFile(CLIENT);
    else request.serveFrom(PUBLIC, request.path);
  });

  return web.onPost((request) => {
    if (["cross-site", "same-site"].includes(request.header("sec-fetch-site"))) {
      throw new HttpError(403, "Other sites may not post here.");
    }
    if (rooms.has(request.url)) say(request, rooms.get(request.url));
    else if (request.url === "me") rename(request);
    else throw new HttpError(404, "Not Found");
  });
}

/**
 * A browser's tabs share one cookie, and so one session. Each tab therefore sends an id of its
 * own, and the session keeps a user for each. That id is of no use without the cookie.
 */
function userKey(request) {
  const tab = request.GET("tab");
  if (!tab) return "user";
  if (!/^\w{1,32}$/.test(tab))
    throw new HttpError(400, "A tab's id has 1 to 32 letters or digits.");
  return `user:${tab}`;
}

function personOf(request) {
  return request.session.get(userKey(request));
}

/** The part of a person that pages are told. */
function userOf(request) {
  const person = personOf(request);
  return person && { id: person.id, name: person.name };
}

function describe(request) {
  request.disableCache().writeJson({ rooms: ROOMS, user: userOf(request) });
}

function rename(request) {
  const name = field(request, "name");
  // Anyone can type any name, so each user also gets a public id, which only the server chooses.
  const id = userOf(request)?.id ?? randomUUID();
  request.session.set(userKey(request), { id, name, namedAt: Date.now() });
  describe(request);
}

function say(request, room) {
  const user = userOf(request);
  if (user === undefined) throw new HttpError(403, "Choose a name first.");
  const given = request.POST("id") ?? randomUUID();
  if (!/^[\w-]{1,36}$/.test(given)) {
    throw new HttpError(400, "A message's id has 1 to 36 letters, digits or hyphens.");
  }
  // With the user's id in front, nobody can use up the id of someone else's message.
  const id = `${user.id}:${given}`;
  const message = { id, user, text: field(request, "text"), time: Date.now() };

  // The reply waits until the message is stored. A page that gets none sends the same id again.
  request.hold();
  room.publish(message, { id }, (error) => {
    request.resume(() => {
      if (error) throw new HttpError(503, "The message could not be stored.", { cause: error });
      request.status(204);
    });
  });
}

function field(request, name) {
  const value = request.POST(name)?.trim();
  if (!value || value.length > MAX_LENGTH[name]) {
    throw new HttpError(400, `The ${name} must have from 1 to ${MAX_LENGTH[name]} characters.`);
  }
  return value;
}
