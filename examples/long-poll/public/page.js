const form = document.querySelector("form");
const log = document.querySelector("#log");
const status = document.querySelector("#status");

async function post(path, fields) {
  const response = await fetch(path, { method: "POST", body: new URLSearchParams(fields) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

function show({ name, text }) {
  const who = Object.assign(document.createElement("b"), { textContent: `${name}: ` });
  log.appendChild(document.createElement("p")).append(who, text);
  log.scrollTop = log.scrollHeight;
}

// sessionStorage belongs to one tab and survives a reload, so each tab keeps its own name.
const nameField = form.elements.name;
nameField.value = sessionStorage.getItem("name") ?? "";
nameField.addEventListener("input", () => sessionStorage.setItem("name", nameField.value));

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const fields = new FormData(form);
  form.elements.text.value = "";
  try {
    await post("message", fields);
    status.textContent = "";
  } catch (error) {
    form.elements.text.value ||= fields.get("text");
    status.textContent = `Not sent: ${error.message}`;
  }
});

for (let after = 0; ;) {
  try {
    const { messages } = await post("poll", { after });
    messages.forEach(show);
    after = messages.at(-1).id;
    status.textContent = "";
  } catch {
    status.textContent = "Reconnecting…";
    await new Promise((resolve) => setTimeout(resolve, 1000));
    // A poll that gets through is held in silence, so no reply would take the notice down.
    status.textContent = "";
  }
}
