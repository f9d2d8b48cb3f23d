const form = document.querySelector("form");
const show = (id, text) => (document.getElementById(id).textContent = text);

async function update(path, options) {
  try {
    const response = await fetch(path, options);
    if (!response.ok) throw new Error(await response.text());
    const state = await response.json();
    for (const id of ["sign", "ticks", "paints"]) show(id, state[id]);
    show("problem", "");
    return true;
  } catch (error) {
    show("problem", error.message);
    return false;
  }
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const body = new URLSearchParams(new FormData(form));
  if (await update("sign", { method: "POST", body })) form.reset();
});

await update("state");
