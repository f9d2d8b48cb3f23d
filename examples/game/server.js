// Every message is JSON.
//
// WebSocket, at /play?name=NAME:  gets { id, name } once and then snapshots; sends { x, y } to steer,
//       or { to: { x, y } } to go to a spot.
// UDP:  sends {} padded with spaces to 64 bytes, and gets { token }; then keeps sending
//       { token, name, x, y }, and gets { frame, me, coins }.
//
// A peer that gives no name is given one. To keep its score, it joins with that name next time.
import { createHmac } from "node:crypto";
import { random, Udp, Webserver } from "lacewing-ts";

const MAX_MESSAGE_BYTES = 256;
const MAX_MESSAGES_PER_SECOND = 240;
const MAX_BROWSERS = 32; // Far fewer than bots, since each gets every snapshot in full.
const MAX_BOTS = 480;
const RESUME_MS = 30_000;
const BOT_SILENCE_MS = 3000;

/** Lets peers into `world`. Call `broadcast` once in each frame. */
export function hostGame(pump, world, where) {
  const browsers = hostBrowsers(pump, world, where);
  const bots = hostBots(pump, world, where);

  function broadcast(timing) {
    const snapshot = world.snapshot();
    browsers.send({ ...snapshot, timing });
    if (world.frame % 6 === 0) bots.send(snapshot);
  }
  return { web: browsers.web, udp: bots.udp, broadcast };
}

/** The object in a message, or `undefined` if there is none. */
export function parse(message) {
  try {
    const value = JSON.parse(message);
    return value !== null && typeof value === "object" ? value : undefined;
  } catch {
    return undefined;
  }
}

function hostBrowsers(pump, world, where) {
  const web = new Webserver(pump, {
    webSocket: {
      maxMessageBytes: MAX_MESSAGE_BYTES,
      maxMessagesPerSecond: MAX_MESSAGES_PER_SECOND,
    },
  });
  const players = new Map(); // By socket.
  web.serveFiles("/", new URL("public", import.meta.url));
  web.onGet((request) => {
    if (request.url !== "lacewing.js") return request.status(404);
    request.writeFile(new URL(import.meta.resolve("lacewing-ts/browser")));
  });

  web.onWebSocket((request) => {
    if (request.url !== "play") return request.status(404);
    const name = request.GET("name");
    const socket = request.acceptWebSocket({ resumeMs: RESUME_MS });
    const player = players.size < MAX_BROWSERS ? world.join(name, "WebSocket") : undefined;
    if (player === undefined) return socket.close(1013, "The arena is full.");

    socket.send(JSON.stringify({ id: player.id, name: player.name }));
    players.set(socket, player);
    const leave = () => players.delete(socket) && world.leave(player);
    socket.onDrop(() => world.steer(player, { x: 0, y: 0 })).onClose(leave);
    socket.onMessage((message) => {
      if (world.steer(player, parse(message) ?? {})) return;
      leave();
      socket.close(1008, "That is no direction.");
    });
  });

  function send(snapshot) {
    for (const [{ rttMs }, player] of players) player.rttMs = rttMs && Math.round(rttMs);
    // Each snapshot replaces the last, so a browser on a slow line skips some and stays up to date.
    if (players.size > 0) web.broadcastLatest(JSON.stringify(snapshot));
  }
  return { web: web.host(where), send };
}

function hostBots(pump, world, where) {
  const udp = new Udp(pump, {
    maxUnreadBytes: 256 * 1024,
    maxMessagesPerSecond: MAX_MESSAGES_PER_SECOND,
  });
  const secret = pump.capture(() => random(32));
  const bots = new Map();

  udp.onData((address, data) => {
    const input = data.length <= MAX_MESSAGE_BYTES ? parse(data) : undefined;
    if (input === undefined) return;

    // A sender's address can be forged. Until it has echoed the token that was sent there, it
    // takes no memory, and gets no more bytes than it sent.
    const key = String(address);
    const token = createHmac("sha256", secret).update(key).digest("base64url").slice(0, 22);
    if (input.token !== token) {
      const challenge = JSON.stringify({ token });
      if (data.length >= challenge.length) udp.send(address, challenge);
      return;
    }

    const player =
      bots.get(key)?.player ?? (bots.size < MAX_BOTS ? world.join(input.name, "UDP") : undefined);
    if (player === undefined) return;
    bots.set(key, { address, player, heardAt: pump.now });
    world.steer(player, input);
  });

  function send({ frame, players, coins }) {
    for (const [key, { address, player, heardAt }] of bots) {
      if (pump.now - heardAt > BOT_SILENCE_MS) {
        bots.delete(key);
        world.leave(player);
      } else {
        // Not the whole snapshot: this stays within one packet however many play.
        const me = players.find(({ id }) => id === player.id);
        udp.send(address, JSON.stringify({ frame, me, coins }));
      }
    }
  }
  return { udp: udp.host(where), send };
}
