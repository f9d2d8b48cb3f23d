import { Address, Timer, Udp } from "lacewing-ts";
import { parse } from "./server.js";

const EFFORT = 0.45; // Of full thrust, so that a bot can be beaten.

/** A player that heads for the nearest coin. It only speaks UDP, so it can run in any process. */
export function startBot(pump, name, host, port, random = Math.random) {
  const server = new Address(host, port);
  const udp = new Udp(pump).host({ localPort: 0, localAddress: localAddressFor(server) });
  let token;
  let direction = { x: 0, y: 0 };

  udp.onData((address, data) => {
    const message = address.port === server.port ? parse(data) : undefined;
    if (message?.token) token = message.token;
    else if (message?.me) direction = chase(message);
  });

  // Datagrams get lost, so it repeats itself. That also tells the server that it is still there.
  const report = () => udp.send(server, JSON.stringify({ token, name, ...direction }).padEnd(64));
  // Each has its own pace, since hundreds of datagrams at once would overflow the server's socket.
  new Timer(pump).onTick(report).start(90 + random() * 20);
}

/** A bot whose server is on loopback need not be reachable from anywhere else. */
function localAddressFor({ host }) {
  if (host === "::1") return host;
  return host === "localhost" || host.startsWith("127.") ? "127.0.0.1" : undefined;
}

function chase({ me, coins }) {
  const distance = (coin) => Math.hypot(coin.x - me.x, coin.y - me.y);
  const nearest = coins.reduce((a, b) => (distance(a) <= distance(b) ? a : b));
  const angle = Math.atan2(nearest.y - me.y, nearest.x - me.x);
  return { x: Math.cos(angle) * EFFORT, y: Math.sin(angle) * EFFORT };
}
