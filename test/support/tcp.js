import { Server } from "lacewing-ts";
import { App } from "./app.js";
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
