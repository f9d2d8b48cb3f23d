import { randomUUID } from "node:crypto";
import { Folder, HttpError, Webserver } from "lacewing-ts";

const ROOMS = ["lobby", "games", "help"];
const MAX_LENGTH = { name: 24, text: 1000 };
const PUBLIC = new Folder(new URL("public", import.meta.url));
const CLIENT = new URL(import.meta.resolve("lacewing-ts/browser"));

/** All of its state is in sessions and channels, so `redis` is all that it takes to share it. */
export function createChat(pump, { redis } = {}) {
  const web = new Webserver(pump, {
    redis: redis && { url: redis, keyPrefix: "chat:" },
    maxBodyBytes: 16 * 1024,
    session: { cookieName: "chat" },
    channels: { historySize: 200, unusedTimeoutMs: 7 * 86_400_000 },
  });
  const rooms = new Map(ROOMS.map((name) => [`rooms/${name}`, web.channel(name)]));

  web.onGet((request) => {
    // From here on the I/O thread holds the poll, and answers it when there is news.
    if (rooms.has(request.url)) rooms.get(request.url).subscribe(request);
    else if (request.url === "me") describe(request);
    else if (request.url === "lacewing.js") request.writeFile(CLIENT);
    else request.serveFrom(PUBLIC, request.path);
  });

  return web.onPost((request) => {
    if (request.header("sec-fetch-site") === "cross-site") {
      throw new HttpError(403, "Other sites may not post here.");
    }
    if (rooms.has(request.url)) say(request, rooms.get(request.url));
    else if (request.url === "me") rename(request);
    else throw new HttpError(404, "Not Found");
  });
}

function describe(request) {
  request.disableCache().writeJson({ rooms: ROOMS, user: request.session.get("user") });
}

function rename(request) {
  const name = field(request, "name");
  // Names are not unique, and the session's id is a secret, so a user gets a public id too.
  const id = request.session.get("user")?.id ?? randomUUID();
  request.session.set("user", { id, name });
  describe(request);
}

function say(request, room) {
  const user = request.session.get("user");
  if (user === undefined) throw new HttpError(403, "Choose a name first.");
  const message = { user, text: field(request, "text"), time: Date.now() };

  // The reply waits until the message is stored, so the page can keep a draft that was not.
  request.hold();
  room.publish(message, (error) => {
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
