import { ChannelClient } from "./lacewing.js";
import { tab } from "./tab.js";

const SHOWN_MESSAGES = 500;
const $ = (selector) => document.querySelector(selector);
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
const [log, joinForm, sayForm] = [$("#log"), $("#join"), $("#say")];
let rooms, user, room, client, presence;

async function call(path, fields) {
  const response = await fetch(
    `${path}?tab=${tab}`,
    fields && { method: "POST", body: new URLSearchParams(fields) },
  );
  if (!response.ok)
    throw Object.assign(new Error(await response.text()), { status: response.status });
  $("#problem").textContent = "";
  return response;
}

function showForm(form) {
  joinForm.querySelector("button").textContent = user ? "Rename" : "Join";
  for (const each of [joinForm, sayForm]) each.hidden = each !== form;
  form.elements[0].focus();
}

/** Two people can choose one name. The start of the id, which the server chose, tells them apart. */
function tagOf({ id }) {
  return element("small", { className: "tag", textContent: `#${id.slice(0, 6)}` });
}

function nameOf(person) {
  return [element("b", { textContent: person.name }), " ", tagOf(person)];
}

function setUser(value) {
  user = value;
  $("#me").replaceChildren(...(user ? ["You are ", ...nameOf(user)] : ["You have not joined."]));
}

/** `lists` holds the newest list of each server process. */
function showOnline(lists) {
  const people = new Map(lists.flatMap(({ users }) => users.map((each) => [each.id, each])));
  const sorted = [...people.values()].sort((a, b) => a.name.localeCompare(b.name));
  $("#count").textContent = `Online: ${sorted.length}`;
  $("#online").replaceChildren();
  for (const each of sorted)
    $("#online")
      .appendChild(element("li"))
      .append(...nameOf(each));
}

/** The server lists this tab's user as online for as long as this connection is open. */
function goOnline() {
  presence?.close();
  const lists = new Map();
  const opened = new ChannelClient(`online?tab=${tab}`, { transports: ["websocket"], cursor: "0" });
  presence = opened;
  opened.onMessage((list) => {
    lists.set(list.source, list);
    // By the servers' time, since this machine's clock may be wrong.
    for (const { source, expires } of lists.values()) if (expires < list.time) lists.delete(source);
    showOnline([...lists.values()]);
  });
  opened.onMissed(() => lists.clear());
  opened.onStateChange(async (state) => {
    $("#people").classList.toggle("stale", state === "connecting");
    if (state !== "open" || user === undefined) return;
    // A server that has restarted may have forgotten this user.
    const me = await fetch(`me?tab=${tab}`)
      .then((reply) => reply.json())
      .catch(() => undefined);
    if (me && presence === opened) setUser(me.user);
  });
}

function showMessage({ user: author, text, time }) {
  const following = log.scrollHeight - log.scrollTop - log.clientHeight < 40;
  const own = author.id === user?.id;
  const article = element("article", { className: own ? "own" : "" });
  article.append(
    element("bdi", { textContent: author.name }),
    tagOf(author),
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
  client = new ChannelClient(`rooms/${room}`, { cursor: "0" })
    .onMessage(showMessage)
    .onMissed(() => log.replaceChildren()) // All that the server still has follows.
    .onStateChange((state) => ($("#state").textContent = labels[state]));
}

joinForm.addEventListener("submit", async (event) => {
  event.preventDefault();
  try {
    setUser((await (await call("me", new FormData(joinForm))).json()).user);
    goOnline();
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
    if (error.status !== 403) return;
    setUser(undefined); // The session has ended.
    showForm(joinForm);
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
setUser(user);
showForm(user ? sayForm : joinForm);
addEventListener("hashchange", enterRoom);
enterRoom();
goOnline();
