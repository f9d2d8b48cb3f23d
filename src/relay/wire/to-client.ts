import { join, str8, textOf, u16, utf8, type Reader } from "./bytes.js";
import { dataPacket, decode, readData, RequestKind, type Unusable } from "./packet.js";
import type { Payload } from "./payload.js";

export interface Member {
  readonly id: number;
  readonly isMaster: boolean;
  readonly name: string;
}

/** A channel as the server lists it. */
export interface RelayListing {
  /** Its name. */
  readonly name: string;
  /** How many have joined it. */
  readonly members: number;
}

export type ToClient =
  | { kind: "connected"; id: number; welcome: string }
  | { kind: "named"; name: string }
  | { kind: "joined"; channel: number; name: string; isMaster: boolean; members: readonly Member[] }
  | { kind: "left"; channel: number }
  | { kind: "listed"; channels: readonly RelayListing[] }
  | { kind: "denied"; request: "connect" | "list"; reason: string }
  | { kind: "denied"; request: "name" | "join"; name: Uint8Array; reason: string }
  | { kind: "denied"; request: "leave"; channel: number; reason: string }
  | { kind: "serverMessage"; payload: Payload }
  | { kind: "channelMessage" | "peerMessage"; channel: number; sender: number; payload: Payload }
  | { kind: "serverChannelMessage"; channel: number; payload: Payload }
  | { kind: "peer"; channel: number; member: Member }
  | { kind: "peerLeft"; channel: number; peer: number }
  | { kind: "udpWelcome" }
  | { kind: "ping" }
  | { kind: "implementationRequest" };

export function encodeToClient(message: ToClient): Uint8Array {
  switch (message.kind) {
    case "connected":
      return join([0, RequestKind.connect, 1, ...u16(message.id), utf8(message.welcome)]);
    case "named":
      return join([0, RequestKind.name, 1, ...str8(message.name)]);
    case "joined": {
      const members = message.members.flatMap(({ id, isMaster, name }) => [
        ...u16(id),
        +isMaster,
        ...str8(name),
      ]);
      return join([
        0,
        RequestKind.join,
        1,
        +message.isMaster,
        ...str8(message.name),
        ...u16(message.channel),
        ...members,
      ]);
    }
    case "left":
      return join([0, RequestKind.leave, 1, ...u16(message.channel)]);
    case "listed":
      return join([
        0,
        RequestKind.list,
        1,
        ...message.channels.flatMap(({ members, name }) => [...u16(members), ...str8(name)]),
      ]);
    case "denied": {
      const subject =
        "name" in message ? str8(message.name) : "channel" in message ? u16(message.channel) : [];
      return join([0, RequestKind[message.request], 0, ...subject, utf8(message.reason)]);
    }
    case "serverMessage":
      return dataPacket(1, message.payload);
    case "channelMessage":
      return dataPacket(2, message.payload, message.channel, message.sender);
    case "peerMessage":
      return dataPacket(3, message.payload, message.channel, message.sender);
    case "serverChannelMessage":
      return dataPacket(4, message.payload, message.channel);
    case "peer": {
      const { id, isMaster, name } = message.member;
      return join([0x90, ...u16(message.channel), ...u16(id), +isMaster, utf8(name)]);
    }
    case "peerLeft":
      return join([0x90, ...u16(message.channel), ...u16(message.peer)]);
    case "udpWelcome":
      return join([0xa0, 0xff, 0xff]);
    case "ping":
      return join([0xb0]);
    case "implementationRequest":
      return join([0xc0]);
  }
}

export function decodeToClient(typeByte: number, body: Uint8Array): ToClient | Unusable {
  return decode(typeByte, body, read);
}

function read(type: number, variant: number, reader: Reader): ToClient | Unusable {
  if (type === 0) return readResponse(reader);
  if (type <= 4) {
    const idCount = type === 1 ? 0 : type === 4 ? 1 : 2;
    const { channel, other: sender, payload } = readData(reader, variant, idCount);
    if (type === 1) return { kind: "serverMessage", payload };
    if (type === 4) return { kind: "serverChannelMessage", channel, payload };
    return { kind: type === 2 ? "channelMessage" : "peerMessage", channel, sender, payload };
  }
  if (type === 9) {
    const [channel, id] = [reader.u16(), reader.u16()];
    if (!reader.hasMore) return { kind: "peerLeft", channel, peer: id };
    return {
      kind: "peer",
      channel,
      member: { id, isMaster: isMaster(reader), name: textOf(reader.rest()) },
    };
  }
  if (type === 10) return { kind: "udpWelcome" };
  if (type === 11) return { kind: "ping" };
  return { kind: type === 12 ? "implementationRequest" : "ignored" };
}

function isMaster(reader: Reader): boolean {
  return (reader.u8() & 1) !== 0;
}

function readResponse(reader: Reader): ToClient | Unusable {
  const request = (["connect", "name", "join", "leave", "list"] as const)[reader.u8()];
  const succeeded = reader.u8() !== 0;
  const rest = (): string => textOf(reader.rest());
  const each = <Item>(readOne: () => Item): Item[] => {
    const items: Item[] = [];
    while (reader.hasMore) items.push(readOne());
    return items;
  };
  if (request === undefined) return { kind: "malformed", fault: "a response of an unknown kind" };
  if (!succeeded) {
    if (request === "leave")
      return { kind: "denied", request, channel: reader.u16(), reason: rest() };
    if (request === "name" || request === "join")
      return { kind: "denied", request, name: reader.str8(), reason: rest() };
    return { kind: "denied", request, reason: rest() };
  }
  switch (request) {
    case "connect":
      return { kind: "connected", id: reader.u16(), welcome: rest() };
    case "name":
      return { kind: "named", name: textOf(reader.str8()) };
    case "join":
      return {
        kind: "joined",
        isMaster: isMaster(reader),
        name: textOf(reader.str8()),
        channel: reader.u16(),
        members: each(() => ({
          id: reader.u16(),
          isMaster: isMaster(reader),
          name: textOf(reader.str8()),
        })),
      };
    case "leave":
      return { kind: "left", channel: reader.u16() };
    case "list":
      return {
        kind: "listed",
        channels: each(() => ({ members: reader.u16(), name: textOf(reader.str8()) })),
      };
  }
}
