import { HttpError, type Request } from "../../index.js";
import { SUBPROTOCOL } from "../client/transport.js";
import { BLASTED } from "../wire/framing.js";
import { decodeToServer } from "../wire/to-server.js";
import { WebSocketLink } from "./link.js";
import type { Relay } from "./relay.js";

export function acceptWebSocket<Tag>(relay: Relay, request: Request<Tag>): void {
  const protocol = request.webSocketProtocols.find(
    (offered) => offered.toLowerCase() === SUBPROTOCOL,
  );
  if (protocol === undefined)
    throw new HttpError(400, `A Relay client must ask for the subprotocol ${SUBPROTOCOL}.`);
  const socket = request.acceptWebSocket({ protocol });
  const participant = relay.admit(new WebSocketLink(socket));
  if (participant === undefined) return;
  const { maxMessageBytes } = relay.settings;
  socket.onClose(() => {
    participant.leave();
    relay.runNotices();
  });
  socket.onMessage((packet) => {
    if (typeof packet === "string" || packet.length === 0) {
      participant.drop("LW_RELAY_PROTOCOL", "sent a frame that is text, or empty");
    } else if (packet.length - 1 > maxMessageBytes) {
      participant.drop(
        "LW_MESSAGE_TOO_LARGE",
        `sent a message over maxMessageBytes (${maxMessageBytes})`,
      );
    } else {
      const typeByte = packet.readUInt8(0);
      participant.receive(
        decodeToServer(typeByte, packet.subarray(1)),
        packet.length - 1,
        (typeByte & BLASTED) !== 0,
      );
    }
  });
}
