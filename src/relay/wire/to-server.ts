import { join, textOf, u16, utf8, type Reader } from "./bytes.js";
import { dataPacket, decode, readData, RequestKind, type Unusable } from "./packet.js";
import type { Payload } from "./payload.js";

export const REVISION = "revision 3";

const HIDDEN = 1;
const AUTO_CLOSE = 2;

/** A message to the server. Names stay as bytes, because the server must validate them. */
export type ToServer =
  | { kind: "connect"; version: string }
  | { kind: "name"; name: Uint8Array }
  | { kind: "join"; name: Uint8Array; hidden: boolean; autoClose: boolean }
  | { kind: "leave"; channel: number }
  | { kind: "list" }
  | { kind: "serverMessage"; payload: Payload }
  | { kind: "channelMessage"; channel: number; payload: Payload }
  | { kind: "peerMessage"; channel: number; peer: number; payload: Payload }
  | { kind: "udpHello" }
  | { kind: "pong" }
  | { kind: "implementation"; text: string };

export function encodeToServer(message: ToServer): Uint8Array {
  switch (message.kind) {
    case "connect":
      return join([0, RequestKind.connect, utf8(message.version)]);
    case "name":
      return join([0, RequestKind.name, message.name]);
    case "join":
      return join([
        0,
        RequestKind.join,
        (message.hidden ? HIDDEN : 0) | (message.autoClose ? AUTO_CLOSE : 0),
        message.name,
      ]);
    case "leave":
      return join([0, RequestKind.leave, ...u16(message.channel)]);
    case "list":
      return join([0, RequestKind.list]);
    case "serverMessage":
      return dataPacket(1, message.payload);
    case "channelMessage":
      return dataPacket(2, message.payload, message.channel);
    case "peerMessage":
      return dataPacket(3, message.payload, message.channel, message.peer);
    case "udpHello":
      return join([0x70]);
    case "pong":
      return join([0x90]);
    case "implementation":
      return join([0xa0, utf8(message.text)]);
  }
}

export function decodeToServer(typeByte: number, body: Uint8Array): ToServer | Unusable {
  return decode(typeByte, body, read);
}

function read(type: number, variant: number, reader: Reader): ToServer | Unusable {
  if (type === 0) return readRequest(reader);
  if (type <= 3) {
    const { channel, other: peer, payload } = readData(reader, variant, type - 1);
    if (type === 1) return { kind: "serverMessage", payload };
    return type === 2
      ? { kind: "channelMessage", channel, payload }
      : { kind: "peerMessage", channel, peer, payload };
  }
  if (type === 7) return { kind: "udpHello" };
  if (type === 9) return { kind: "pong" };
  if (type === 10) return { kind: "implementation", text: textOf(reader.rest()) };
  return type < 10
    ? { kind: "ignored" }
    : { kind: "malformed", fault: `a message of the unknown type ${type}` };
}

function readRequest(reader: Reader): ToServer | Unusable {
  const kind = reader.u8();
  const name = (): Uint8Array => {
    const bytes = reader.rest();
    return bytes.at(-1) === 0 ? bytes.subarray(0, -1) : bytes;
  };
  switch (kind) {
    case RequestKind.connect:
      return { kind: "connect", version: textOf(name()) };
    case RequestKind.name:
      return { kind: "name", name: name() };
    case RequestKind.join: {
      const flags = reader.u8();
      return {
        kind: "join",
        name: name(),
        hidden: (flags & HIDDEN) !== 0,
        autoClose: (flags & AUTO_CLOSE) !== 0,
      };
    }
    case RequestKind.leave:
      return { kind: "leave", channel: reader.u16() };
    case RequestKind.list:
      return { kind: "list" };
    default:
      return { kind: "malformed", fault: `a request of the unknown kind ${kind}` };
  }
}
