import { Reader } from "./bytes.js";
import type { Payload } from "./payload.js";

// The parts of the packet format that both directions share.

export const DEFAULT_PORT = 6121;

export const RequestKind = { connect: 0, name: 1, join: 2, leave: 3, list: 4 } as const;

/** A message that the protocol defines but nobody implements, or one that it forbids. */
export type Unusable = { kind: "ignored" } | { kind: "malformed"; fault: string };

export function dataPacket(
  type: number,
  { variant, subchannel, data }: Payload,
  ...ids: number[]
): Uint8Array {
  const head = [(type << 4) | variant, subchannel];
  for (const id of ids) head.push(id & 0xff, id >> 8);
  const packet = new Uint8Array(head.length + data.length);
  packet.set(head);
  packet.set(data, head.length);
  return packet;
}

/**
 * Reads a data message of type 1 to 4. `other` is the sender's id in a message to a client, and the
 * recipient's in one to the server.
 */
export function readData(
  reader: Reader,
  variant: number,
  idCount: number,
): { channel: number; other: number; payload: Payload } {
  const subchannel = reader.u8();
  const channel = idCount >= 1 ? reader.u16() : 0;
  const other = idCount >= 2 ? reader.u16() : 0;
  return { channel, other, payload: { subchannel, variant, data: reader.rest() } };
}

export function decode<Message>(
  typeByte: number,
  body: Uint8Array,
  read: (type: number, variant: number, reader: Reader) => Message,
): Message | Unusable {
  const reader = new Reader(body);
  // The bit for "blasted" is no part of the variant. Blue's server leaves it in some datagrams.
  const message = read(typeByte >> 4, typeByte & 7, reader);
  return reader.overran
    ? { kind: "malformed", fault: `a message of type ${typeByte >> 4} that is too short` }
    : message;
}
