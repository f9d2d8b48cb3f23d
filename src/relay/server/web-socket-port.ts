import { html, HttpError, LacewingError, Webserver, type Request } from "../../index.js";
import { SUBPROTOCOL } from "../client/transport.js";
import { BLASTED } from "../wire/framing.js";
import { decodeToServer } from "../wire/to-server.js";
import { WebSocketLink } from "./link.js";
import { PAGE } from "./page.js";
import type { Relay } from "./relay.js";

/**
 * Added to the webserver's message limit, so that the relay's own limit is hit first. The
 * webserver's error would not say which client it was.
 */
const HEADROOM_BYTES = 2 ** 20;

/** The webserver behind a relay's own WebSocket ports. */
export function createWebserver({ pump, settings, dispatcher }: Relay): Webserver {
  const { maxMessageBytes, maxQueuedBytes, minVersion, handshakeTimeoutMs } = settings;
  // The relay uses no cookies, so it is safe to accept pages from any origin.
  const webSocket = {
    origins: "*",
    maxMessageBytes: maxMessageBytes + HEADROOM_BYTES,
    maxQueuedBytes,
  } as const;
  return new Webserver(pump, { webSocket, minVersion, handshakeTimeoutMs })
    .onGet((request) => request.write(html.raw(PAGE)))
    .onError((error) => {
      const code = error instanceof LacewingError ? error.code : "";
      if (/CERTIFICATE|KEY_MISMATCH|PASSPHRASE|^E/.test(code)) {
        dispatcher.report(error, undefined);
      } else if (code === "LW_MESSAGE_TOO_LARGE") {
        const message = `A Relay client was dropped: it announced a message far over maxMessageBytes (${maxMessageBytes}).`;
        dispatcher.reportPeerFault(new LacewingError(code, message), undefined);
      } else {
        dispatcher.reportPeerFault(error, undefined);
      }
    });
}

export function acceptWebSocket<Tag>(relay: Relay, request: Request<Tag>): void {
  const protocol = request.webSocketProtocols.find(
    (offered) => offered.toLowerCase() === SUBPROTOCOL,
  );
  if (protocol === undefined)
    throw new HttpError(400, `A Relay client must ask for the subprotocol ${SUBPROTOCOL}.`);
  const socket = request.acceptWebSocket({ protocol });
  const { maxMessageBytes, maxQueuedBytes } = relay.settings;
  const client = relay.admit(new WebSocketLink(socket, maxQueuedBytes));
  if (client === undefined) return;
  socket.onClose(() => client.connectionEnded());
  socket.onMessage((packet) => {
    if (typeof packet === "string" || packet.length === 0) {
      client.drop("LW_RELAY_PROTOCOL", "sent a frame that is text, or empty");
    } else if (packet.length - 1 > maxMessageBytes) {
      client.drop(
        "LW_MESSAGE_TOO_LARGE",
        `sent a message over maxMessageBytes (${maxMessageBytes})`,
      );
    } else {
      const typeByte = packet.readUInt8(0);
      client.receive(
        decodeToServer(typeByte, packet.subarray(1)),
        packet.length - 1,
        (typeByte & BLASTED) !== 0,
      );
    }
  });
}
