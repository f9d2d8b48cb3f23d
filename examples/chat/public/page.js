import { ChannelClient } from "./lacewing.js";
import { Outbox } from "./outbox.js";
import { tab } from "./tab.js";

const SHOWN_MESSAGES = 500;
const REPLY_TIMEOUT_MS = 10_000;
const STATES = { connecting: "Reconnecting…", open: "Connected", closed: "Disconnected" };
const $ = (selector) => document.querySelector(selector);
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
const [log, joinForm, sayForm] = [$("#log"), $("#join"), $("#say")];
let user, room, client, awaitsHistory;

const outbox = new Outbox({
  post,
  canSend: () => user !== undefined,
  onChange: showOutbox,
  onRefused,
});

async function call(path, fields) {
  const response = await fetch(`${path}?tab=${tab}`, {
    signal: AbortSignal.timeout(REPLY_TIMEOUT_MS),
    ...(fields && { method: "POST", body: new URLSearchParams(fields) }),
  });
  if (!response.ok)
    throw Object.assign(new Error(await response.text()), { status: response.status });
  $("#problem").textContent = "";
  return response;
}

async function whoAmI() {
  for (;;) {
    try {
      return await (await call("me")).json();
    } catch {
      await new Promise((resolve) => setTimeout(resolve, 2000));
    }
  }
}

async function post({ id, room, text }) {
  const sender = user;
  try {
    await call(`rooms/${room}`, { id, text });
  } catch (error) {
    if (error.status === 403 && user === sender) askToJoin();
    throw error;
  }
}

function onRefused({ text }, error) {
  sayForm.elements.text.value ||= text;
  $("#problem").textContent = `Not sent: ${error.message}`;
}

function showOutbox() {
  const label = user ? "Sending" : "Join to send";
  $("#outbox").replaceChildren(
    ...outbox.waiting.map(({ text }) => element("li", { textContent: `${label}: ${text}` })),
  );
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
  showOutbox();
}

/** The session has ended, or a restart has forgotten it. What was typed is kept. */
function askToJoin() {
  setUser(undefined);
  showForm(joinForm);
}

function showOnline({ users }) {
  const sorted = users.sort((a, b) => a.name.localeCompare(b.name));
  $("#count").textContent = `Online: ${sorted.length}`;
  $("#online").replaceChildren();
  for (const each of sorted)
    $("#online")
      .appendChild(element("li"))
      .append(...nameOf(each));
}

function addToLog(entry, isOwn = false) {
  const following = log.scrollHeight - log.scrollTop - log.clientHeight < 40;
  log.append(entry);
  if (log.childElementCount > SHOWN_MESSAGES) log.firstElementChild.remove();
  if (following || isOwn) log.scrollTop = log.scrollHeight;
}

// Redis may hold messages that were stored without an id.
function showMessage({ user: author, text, time, id = `${author.id}:${time}` }) {
  // A message can come back before the reply that says that it was stored.
  outbox.remove((sent) => id === `${user?.id}:${sent.id}`);
  // After a gap the server sends all that it has, and the log may show some of that already.
  if ([...log.children].some((entry) => entry.dataset.id === id)) return;
  const own = author.id === user?.id;
  const article = element("article", { className: own ? "own" : "" });
  article.dataset.id = id;
  article.append(
    element("bdi", { textContent: author.name }),
    tagOf(author),
    element("time", { textContent: new Date(time).toLocaleTimeString([], { timeStyle: "short" }) }),
    element("p", { textContent: text }),
  );
  addToLog(article, own);
}

function showGap() {
  // The server also reports the cursor "0" as a gap.
  if (awaitsHistory) awaitsHistory = false;
  else if (!log.lastElementChild?.matches(".gap"))
    addToLog(
      element("div", { className: "gap", textContent: "You may have missed messages here." }),
    );
}

/** The client reconnects by itself. The server lists this tab's user as online while it listens. */
function listen(cursor) {
  client?.close();
  $("#state").textContent = "Connecting…";
  client = new ChannelClient(`live/${room}?tab=${tab}`, { cursor })
    .onMessage((message, channel) => (channel === "online" ? showOnline : showMessage)(message))
    .onMissed((channel) => channel === "online" || showGap())
    .onStateChange(async (state) => {
      $("#state").textContent = STATES[state];
      $("#people").classList.toggle("stale", state === "connecting");
      if (state !== "open" || user === undefined) return;
      // A server that has restarted may have forgotten this user.
      const asked = user;
      if ((await whoAmI()).user === undefined && user === asked) askToJoin();
    });
}

function enterRoom() {
  room = rooms.find((name) => location.hash === `#${name}`) ?? rooms[0];
  for (const link of $("nav").children) link.ariaCurrent = String(link.hash === `#${room}`);
  log.replaceChildren();
  awaitsHistory = true;
  listen("0"); // This cursor asks for the history.
}

joinForm.addEventListener("submit", async (event) => {
  event.preventDefault();
  try {
    setUser((await (await call("me", new FormData(joinForm))).json()).user);
    listen(client.cursor); // The new subscription is in the new name.
    showForm(sayForm);
    void outbox.send();
  } catch (error) {
    $("#problem").textContent = error.message;
  }
});

sayForm.addEventListener("submit", (event) => {
  event.preventDefault();
  const text = sayForm.elements.text.value.trim();
  sayForm.reset();
  if (text) outbox.add(room, text);
});

$("#rename").addEventListener("click", () => showForm(joinForm));

const { rooms, user: known } = await whoAmI();
$("nav").append(
  ...rooms.map((name) => element("a", { href: `#${name}`, textContent: `#${name}` })),
);
joinForm.elements.name.value = known?.name ?? "";
setUser(known);
showForm(user ? sayForm : joinForm);
addEventListener("hashchange", enterRoom);
enterRoom();
