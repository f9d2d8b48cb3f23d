// The charts' viewBox is 59 by 20.
const POINTS = 60;
const HEIGHT = 20;

const state = document.querySelector("#state");
const format = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 }).format;

function draw(samples) {
  const latest = samples.at(-1);
  if (latest === undefined) return;
  const particles = latest.particles.toLocaleString("en");
  state.textContent = `${latest.paused ? "Paused" : "Running"}, with ${particles} particles`;
  for (const figure of document.querySelectorAll("[data-figure]")) {
    const values = samples.map((sample) => sample[figure.dataset.figure]);
    const scale = HEIGHT / Math.max(1, ...values);
    const points = values.map((value, at) => [POINTS - values.length + at, HEIGHT - value * scale]);
    figure.querySelector("b").textContent = format(values.at(-1));
    figure.querySelector("polyline").setAttribute("points", points.join(" "));
  }
}

function connect() {
  let samples = [];
  const socket = new WebSocket(`wss://${location.host}/live`);
  socket.onmessage = ({ data }) => {
    samples = [...samples, ...JSON.parse(data)].slice(-POINTS);
    draw(samples);
  };
  socket.onclose = () => setTimeout(reconnect, 500);
}

/** A refused WebSocket does not say why, so first ask whether the login still holds. */
async function reconnect() {
  try {
    const reply = await fetch("/base.css", { method: "HEAD", headers: { Accept: "text/html" } });
    if (reply.redirected) location.assign("/login");
    else connect();
  } catch {
    state.textContent = "Out of reach. Trying again…";
    setTimeout(reconnect, 2000);
  }
}

connect();
