import { ChannelClient } from "./lacewing.js";

const SHOWN_MESSAGES = 500;
const $ = (selector) => document.querySelector(selector);
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
const [log, joinForm, sayForm] = [$("#log"), $("#join"), $("#say")];
let rooms, user, room, client;

async function call(path, fields) {
  const response = await fetch(
    path,
    fields && { method: "POST", body: new URLSearchParams(fields) },
  );
  if (!response.ok)
    throw Object.assign(new Error(await response.text()), { status: response.status });
  $("#problem").textContent = "";
  return response;
}

function showForm(form) {
  for (const each of [joinForm, sayForm]) each.hidden = each !== form;
  form.elements[0].focus();
}

function showMessage({ user: author, text, time }) {
  const following = log.scrollHeight - log.scrollTop - log.clientHeight < 40;
  const own = author.id === user?.id;
  const article = element("article", { className: own ? "own" : "" });
  article.append(
    element("bdi", { textContent: author.name }),
    element("time", { textContent: new Date(time).toLocaleTimeString([], { timeStyle: "short" }) }),
    element("p", { textContent: text }),
  );
  log.append(article);
  if (log.childElementCount > SHOWN_MESSAGES) log.firstElementChild.remove();
  if (following || own) log.scrollTop = log.scrollHeight;
}

function enterRoom() {
  room = rooms.find((name) => location.hash === `#${name}`) ?? rooms[0];
  for (const link of $("nav").children) link.ariaCurrent = String(link.hash === `#${room}`);
  client?.close();
  log.replaceChildren();
  $("#state").textContent = "Connecting…";

  // The cursor "0" asks for the history. The client reconnects by itself, and goes on where it was.
  const labels = { connecting: "Reconnecting…", open: "Connected", closed: "Disconnected" };
  client = new ChannelClient(`rooms/${room}`, { transports: ["polling"], cursor: "0" })
    .onMessage(showMessage)
    .onMissed(() => log.replaceChildren()) // All that the server still has follows.
    .onStateChange((state) => ($("#state").textContent = labels[state]));
}

joinForm.addEventListener("submit", async (event) => {
  event.preventDefault();
  try {
    ({ user } = await (await call("me", new FormData(joinForm))).json());
    showForm(sayForm);
  } catch (error) {
    $("#problem").textContent = error.message;
  }
});

sayForm.addEventListener("submit", async (event) => {
  event.preventDefault();
  const text = sayForm.elements.text.value;
  sayForm.reset();
  try {
    await call(`rooms/${room}`, { text });
  } catch (error) {
    sayForm.elements.text.value ||= text;
    $("#problem").textContent = `Not sent: ${error.message}`;
    if (error.status === 403) showForm(joinForm); // The session has ended.
  }
});

$("#rename").addEventListener("click", () => showForm(joinForm));

while (rooms === undefined) {
  try {
    ({ rooms, user } = await (await call("me")).json());
  } catch {
    await new Promise((resolve) => setTimeout(resolve, 2000));
  }
}
$("nav").append(
  ...rooms.map((name) => element("a", { href: `#${name}`, textContent: `#${name}` })),
);
joinForm.elements.name.value = user?.name ?? "";
showForm(user ? sayForm : joinForm);
addEventListener("hashchange", enterRoom);
enterRoom();
