// The page only draws what the server says, and tells it which way the player wants to go.
import { ResumableSocket } from "./lacewing.js";
import { placeLabels } from "./labels.js";

const SIZE = 600;
const LEADERS = 20;
const MAX_LABELS = 40;
const KEYS = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
  KeyA: [-1, 0],
  KeyD: [1, 0],
  KeyW: [0, -1],
  KeyS: [0, 1],
};

const $ = (selector) => document.querySelector(selector);
const canvas = $("canvas");
const pen = canvas.getContext("2d");
const held = new Set();
let name = sessionStorage.getItem("name") ?? "";
let socket, ownId, snapshot, goal, sent;

const say = (text) => ($("#status").textContent = text);
const me = () => snapshot?.players.find(({ id }) => id === ownId);

function connect() {
  socket = new ResumableSocket(`play?${new URLSearchParams({ name })}`)
    .onMessage(receive)
    .onDrop(() => say("The line is lost. Reconnecting…"))
    .onResume(welcome)
    .onError(() => {}) // `onClose` follows.
    .onClose((code, reason) => {
      // The seat is gone, so this takes a new one. 1000 is the page's own close, for a new name.
      say(`${reason} Reconnecting…`);
      setTimeout(connect, code === 1000 ? 0 : 1000);
    });
}

function receive(data) {
  const message = JSON.parse(data);
  if (message.id === undefined) return (snapshot = message);
  ({ id: ownId, name } = message);
  // The score belongs to the name, so this tab keeps it, also if the server made it up.
  sessionStorage.setItem("name", name);
  welcome();
}

function welcome() {
  goal = sent = undefined; // The server has the player standing still.
  say(`Connected as ${name}`);
}

function steer() {
  if (!socket.connected || socket.dropped) return;
  const sum = (axis) => [...held].reduce((total, code) => total + KEYS[code][axis], 0);
  const message = JSON.stringify(goal ? { to: goal } : { x: sum(0), y: sum(1) });
  if (message !== sent) socket.send((sent = message));
}

function disc({ x, y }, radius, color) {
  pen.fillStyle = color;
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

function draw() {
  requestAnimationFrame(draw);
  if (!snapshot) return;
  pen.reset();
  pen.scale(canvas.width / SIZE, canvas.height / SIZE);
  for (const coin of snapshot.coins) disc(coin, 7, "#fbbf24");
  for (const player of snapshot.players) disc(player, snapshot.radius, colorOf(player));
  drawNames();
}

function colorOf({ id, via }) {
  if (id === ownId) return "#5eead4";
  return via === "UDP" ? "#94a3b8" : "#f9a8d4";
}

function drawNames() {
  const fontSize = (13 * SIZE) / canvas.clientWidth; // 13 pixels, however large the arena is shown.
  pen.font = `${fontSize}px system-ui, sans-serif`;
  pen.textBaseline = "middle";
  const ownFirst = snapshot.players.toSorted((a, b) => (b.id === ownId) - (a.id === ownId));
  if (ownFirst.length > MAX_LABELS) ownFirst.length = 1; // In a crowd, names would be a blur.
  const widthOf = (text) => pen.measureText(text).width;
  const layout = { size: SIZE, radius: snapshot.radius, height: fontSize * 1.2, widthOf };
  for (const { player, x, y, height } of placeLabels(ownFirst, layout)) {
    pen.fillStyle = colorOf(player);
    pen.fillText(player.name, x, y + height / 2);
  }
}

function showFigures() {
  if (!snapshot) return;
  const { frameMs, tickMs } = snapshot.timing;
  $("#frame").textContent = `${frameMs.toFixed(2)} ms`;
  $("#share").textContent = `${Math.round((100 * tickMs) / frameMs) || 0}%`;
  $("#trip").textContent = me()?.rttMs === undefined ? "–" : `${me().rttMs} ms`;
  $("tbody").replaceChildren();
  const listed = snapshot.players
    .toSorted((a, b) => b.score - a.score)
    .filter(({ id }, rank) => rank < LEADERS || id === ownId);
  for (const { id, name, via, score } of listed) {
    const row = $("tbody").insertRow();
    row.classList.toggle("own", id === ownId);
    for (const value of [name, via, score]) row.insertCell().textContent = value;
  }
}

function aim({ offsetX, offsetY }) {
  const scale = SIZE / canvas.clientWidth;
  goal = { x: offsetX * scale, y: offsetY * scale };
}

canvas.addEventListener("pointerdown", (event) => {
  canvas.setPointerCapture(event.pointerId);
  aim(event);
});
canvas.addEventListener("pointermove", (event) => {
  if (canvas.hasPointerCapture(event.pointerId)) aim(event);
});
addEventListener("keydown", (event) => {
  if (!(event.code in KEYS) || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target === $("input")) return;
  event.preventDefault();
  held.add(event.code);
  goal = undefined;
});
addEventListener("keyup", (event) => held.delete(event.code));
addEventListener("blur", () => held.clear());

$("form").addEventListener("submit", (event) => {
  event.preventDefault();
  canvas.focus();
  if ($("input").value.trim() === name) return;
  const score = me()?.score;
  const kept = `Your score of ${score} stays with ${name}. Enter that name to get it back.`;
  $("#note").textContent = score ? kept : "Each name has its own score.";
  name = $("input").value;
  socket.close(1000);
});

connect();
draw();
setInterval(steer, 1000 / 60);
setInterval(showFigures, 250);
canvas.focus();
