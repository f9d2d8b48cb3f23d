// The charts' viewBox is 59 by 20.
const POINTS = 60;
const HEIGHT = 20;
const SILENCE_MS = 3000; // The server sends two samples a second.

const state = document.querySelector("#state");
const format = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 }).format;
let drawnAt;

/** The top of a chart's scale: the first of 1, 2, 5, 10, 20, 50 and so on that fits `values`. */
function topFor(values) {
  const highest = Math.max(1, ...values);
  const power = 10 ** Math.floor(Math.log10(highest));
  return [1, 2, 5, 10].map((step) => step * power).find((top) => top >= highest);
}

function draw(samples) {
  const latest = samples.at(-1);
  if (latest === undefined) return;
  drawnAt = new Date();
  document.body.classList.remove("stale");
  const particles = latest.particles.toLocaleString("en");
  state.textContent = `${latest.paused ? "Paused" : "Running"}, with ${particles} particles`;
  for (const figure of document.querySelectorAll("[data-figure]")) {
    const values = samples.map((sample) => sample[figure.dataset.figure]);
    const top = topFor(values);
    const scale = HEIGHT / top;
    const points = values.map((value, at) => [POINTS - values.length + at, HEIGHT - value * scale]);
    figure.querySelector(".top").textContent = format(top);
    figure.querySelector("b").textContent = format(values.at(-1));
    figure.querySelector("polyline").setAttribute("points", points.join(" "));
  }
}

function showStale() {
  const age = drawnAt ? `These figures are from ${drawnAt.toLocaleTimeString()}.` : "";
  state.textContent = `Out of reach. ${age} Trying again…`;
  document.body.classList.add("stale");
}

function connect() {
  let samples = [];
  let silence = setTimeout(giveUp, 3 * SILENCE_MS); // A handshake takes several round trips.
  const socket = new WebSocket(`wss://${location.host}/live`);
  socket.onclose = giveUp;
  socket.onmessage = ({ data }) => {
    clearTimeout(silence);
    silence = setTimeout(giveUp, SILENCE_MS);
    samples = [...samples, ...JSON.parse(data)].slice(-POINTS);
    draw(samples);
  };

  // On a silent line the browser takes minutes to report a close, so this does not wait for one.
  function giveUp() {
    clearTimeout(silence);
    socket.onclose = socket.onmessage = null;
    socket.close();
    showStale();
    setTimeout(reconnect, 500);
  }
}

/** A refused WebSocket does not say why, so first ask whether the login still holds. */
async function reconnect() {
  try {
    const reply = await fetch("/base.css", {
      method: "HEAD",
      headers: { Accept: "text/html" },
      signal: AbortSignal.timeout(3 * SILENCE_MS),
    });
    if (reply.redirected) location.assign("/login");
    else connect();
  } catch {
    setTimeout(reconnect, 2000);
  }
}

connect();
