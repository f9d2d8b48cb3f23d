import { once } from "node:events";
import { createServer } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { Client, Server } from "lacewing-ts";
import { App } from "./app.js";
import { afterTest } from "./cleanup.js";
import { Mailbox } from "./mailbox.js";
import { RawClient } from "./sockets.js";

/**
 * Starts an application with a hosting Server, `state.server`. Its newest client is `state.client`,
 * and it emits "connect", "disconnect" and "error" unless `setUp` replaces those hooks.
 */
export async function startServer(
  setUp = () => {},
  { options = {}, argument, ...appOptions } = {},
) {
  const app = new App(appOptions);
  app.port = await app.run(({ pump, state, emit, emitError }, options) => {
    state.server = new Server(pump, options)
      .onConnect((client) => emit("connect", String((state.client = client).address)))
      .onDisconnect((client) => emit("disconnect", client.address.port))
      .onError(emitError);
    return state.server.host({ localPort: 0, localAddress: "127.0.0.1" }).port;
  }, options);
  await app.run(`(app, argument) => void (${setUp})(app.state.server, app, argument)`, argument);
  app.connect = async (socketOptions) => {
    const client = await RawClient.connect(app.port, "127.0.0.1", socketOptions);
    await app.next("connect");
    return client;
  };
  return app;
}

/** Longer than any name may be, so its look-up fails before a resolver is asked. */
export const IMPOSSIBLE_NAME = `${"a.".repeat(200)}localhost`;

/** A listener of Node's on loopback, with TLS if given `{ cert, key }`. `peers` are `RawClient`s. */
export async function listen(tls) {
  const peers = new Mailbox();
  const accept = (socket) => peers.put(new RawClient(socket));
  const server = (tls ? createTlsServer : createServer)({ allowHalfOpen: true, ...tls }, accept);
  afterTest(() => void server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { server, peers, port: server.address().port };
}

/** Starts an application with `state.client`, which emits "connect", "data", "disconnect", "error". */
export async function startClient(options = {}) {
  const app = new App();
  await app.run(({ pump, state, emit, emitError }, options) => {
    const client = (state.client = new Client(pump, options))
      .onConnect(() => emit("connect", [client.connecting, client.connected, `${client.address}`]))
      .onData((data) => emit("data", `${data}`))
      .onDisconnect(() => emit("disconnect"))
      .onError(emitError);
  }, options);
  /** Calls methods of the client, each given as `[name, ...arguments]`, with no tick between. */
  app.call = (...calls) =>
    app.run(
      ({ state }, calls) => calls.map(([name, ...args]) => state.client[name](...args)),
      calls,
    );
  return app;
}
