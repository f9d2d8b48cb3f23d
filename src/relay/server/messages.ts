import { MAX_BLAST_BYTES } from "../wire/framing.js";
import { isSound, RelayMessage, type Payload } from "../wire/payload.js";
import type { Unusable } from "../wire/packet.js";
import type { ToServer } from "../wire/to-server.js";
import { NativeLink } from "./link.js";
import type { Participant } from "./participant.js";
import { connect, join, leave, list, rename, type RelayState } from "./requests.js";

/** Does what one message from a client calls for. What Blue's server drops in silence, so does this. */
export function handleMessage(
  relay: RelayState,
  from: Participant,
  message: ToServer | Unusable,
  blasted: boolean,
): void {
  act(relay, from, message, blasted);
  relay.dispatcher.runNotices();
}

function act(
  relay: RelayState,
  from: Participant,
  message: ToServer | Unusable,
  blasted: boolean,
): void {
  const breach = (what: string): void => from.drop("LW_RELAY_PROTOCOL", `sent ${what}`);
  if (message.kind === "malformed") {
    breach(message.fault);
  } else if (from.stage !== "accepted") {
    if (message.kind === "connect") connect(relay, from, message.version);
    else if (message.kind !== "pong") breach("a message before it was accepted");
  } else if ("payload" in message) {
    if (!isSound(message.payload)) {
      if (message.kind === "serverMessage") breach("a number that is not 4 bytes long");
    } else if (!blasted || message.payload.data.length <= MAX_BLAST_BYTES) {
      passOn(relay, from, message, blasted);
    }
  } else if (message.kind === "name") {
    rename(relay, from, message.name);
  } else if (message.kind === "join") {
    join(relay, from, message);
  } else if (message.kind === "leave") {
    leave(relay, from, message.channel);
  } else if (message.kind === "list") {
    list(relay, from);
  } else if (message.kind === "udpHello") {
    breach("a UDP hello that did not come by UDP");
  } else if (message.kind === "implementation" && message.text !== "") {
    from.implementation = message.text.slice(0, 255);
    if (from.link instanceof NativeLink) from.link.identify(message.text);
  }
}

function passOn(
  relay: RelayState,
  from: Participant,
  message: Extract<ToServer, { payload: Payload }>,
  blasted: boolean,
): void {
  const { hooks } = relay;
  const { payload } = message;
  const view = (): RelayMessage => new RelayMessage(payload, blasted);
  if (message.kind === "serverMessage") {
    from.waited.inactiveMs = 0;
    relay.dispatcher.run(from, () => hooks.onServerMessage?.(from.face, view()));
    return;
  }

  const { channel } = message;
  const room = relay.rooms.get(channel);
  if (!room?.members.has(from)) return;
  // Membership is looked at again after a hook, which may have changed it.
  if (message.kind === "channelMessage") {
    if (room.members.size > 1) from.waited.inactiveMs = 0;
    const passes = relay.dispatcher.permits(from, () =>
      hooks.onChannelMessage?.(from.face, room.face, view()),
    );
    if (passes && room.members.has(from))
      room.tell({ kind: message.kind, channel, sender: from.id, payload }, from, blasted);
    return;
  }
  const peer = relay.participants.get(message.peer);
  if (peer === undefined || peer === from || !room.members.has(peer)) return;
  from.waited.inactiveMs = 0;
  const passes = relay.dispatcher.permits(from, () =>
    hooks.onPeerMessage?.(from.face, room.face, peer.face, view()),
  );
  if (passes && room.members.has(from) && room.members.has(peer)) {
    peer.tell({ kind: message.kind, channel, sender: from.id, payload }, blasted);
  }
}
