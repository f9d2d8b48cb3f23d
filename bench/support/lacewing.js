export const LOOPBACK = { localPort: 0, localAddress: "127.0.0.1" };

/** Prints the port, and turns the pump as the contender's name says: blocked, or on Node's loop. */
export function serve(name, pump, port) {
  console.log(port);
  if (name.includes("blocked")) for (;;) pump.tick({ waitMs: 1000 });
  return pump.startEventLoop();
}
