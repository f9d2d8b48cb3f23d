import { Timer } from "lacewing-ts";

const SAMPLE_MS = 500;
const HISTORY = 60;

/** Sends samples of `pump.stats()` to the WebSockets at /live: the history, then each new one. */
export function serveLiveData(site, simulation) {
  const web = site.webserver;
  const { pump } = web;
  const history = [];
  const measure = () => ({ ...pump.stats(), bounces: simulation.bounces, at: performance.now() });
  let before = measure();

  function takeSample() {
    const now = measure();
    const perSecond = (name) => ((now[name] - before[name]) * 1000) / (now.at - before.at);
    const sample = {
      requests: perSecond("requests"),
      connections: now.connections,
      busyPercent: perSecond("busyMs") / 10,
      bounces: perSecond("bounces"),
      particles: simulation.particleCount,
      paused: simulation.settings.paused,
    };
    before = now;
    if (history.push(sample) > HISTORY) history.shift();
    web.broadcast(JSON.stringify([sample]));
  }

  // The login filter has each socket closed when its session ends.
  site.webSocket("/live", (request) => request.acceptWebSocket().send(JSON.stringify(history)));
  new Timer(pump).onTick(takeSample).start(SAMPLE_MS);
}
