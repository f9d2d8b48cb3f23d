import { spawn } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect } from "node:net";
import { fileURLToPath } from "node:url";
import { afterTest } from "../../support/cleanup.js";
import { onJsonLines } from "../../support/json-lines.js";
import { Mailbox } from "../../support/mailbox.js";
import { openWebSocket } from "../../support/websocket.js";

const GAME = fileURLToPath(new URL("game.js", import.meta.url));

/** `ended` gives `{ exitCode, last }`, which is the last that it printed. */
export function runGame(mode, options, { change = "", node = process.execPath, flags = [] } = {}) {
  const child = spawn(node, [...flags, GAME, mode, JSON.stringify(options), change]);
  const game = { child, told: new Mailbox(), stderr: "" };
  onJsonLines(child.stdout, (value) => game.told.put(value));
  child.stderr.on("data", (text) => (game.stderr += text));
  game.ended = once(child, "close").then(([exitCode]) => {
    game.told.fail(new Error(`The game has ended.\n${game.stderr}`));
    return { exitCode, last: game.told.all.at(-1), stderr: game.stderr };
  });
  afterTest(() => (child.kill("SIGKILL"), game.ended));
  return game;
}

export async function startGame(mode, options) {
  const game = runGame(mode, options);
  game.ports = await game.told.next();
  game.fetch = (path, init) => fetch(`http://127.0.0.1:${game.ports.web}${path}`, init);
  return game;
}

/** Plays with every kind of client, until the game has run 40 frames. */
export async function play(game, mode) {
  const { web, tcp, udp } = game.ports;
  const login = await game.fetch("/login?user=ann&password=hunter2");
  const headers = { cookie: login.headers.get("set-cookie").split(";")[0] };
  const [ws, flooder] = await Promise.all(
    [1, 2].map(() => openWebSocket(`http://127.0.0.1:${web}`)),
  );
  for (let count = 0; count < 200; count++) flooder.send(count === 100 ? "pause" : "flood");
  for (const message of ["first", "burst", "third"]) ws.send(message);
  const stream = connect(tcp, "127.0.0.1");
  const datagrams = createSocket("udp4");
  stream.write("tcp");
  datagrams.send("udp", udp, "127.0.0.1");
  await Promise.all([
    once(stream, "data").then(() => stream.destroy()),
    once(datagrams, "message").then(() => datagrams.close()),
    ws.messages.take(6),
    flooder.messages.take(200),
    ...["/roll?sides=6", "/roll?sides=0", "/news"].map((path) => game.fetch(path)),
    mode === "blocked" || mode === "runFixedStep" || game.fetch("/", { method: "POST" }),
  ]);
  flooder.close(4000);
  await flooder.closed;
  while ((await (await game.fetch("/", { headers })).json()).frame < 40);
}

/** Returns what the game printed last. */
export async function recordGame(mode, record) {
  const game = await startGame(mode, { record });
  await play(game, mode);
  await game.fetch("/quit");
  const { last } = await game.ended;
  const error = game.told.all.find(({ code }) => code !== undefined);
  if (error !== undefined) throw new Error(error.message);
  return last;
}
