// Which commands a peer would see, and a digest of each. A recording keeps only the digest, and so
// neither this table nor the hash may change for a name that is here.
import { isBytes } from "../util/bytes.js";

type Args = readonly unknown[];

/** Gives the id of the connection or request, and what its peer would see. */
type View = (target: number, args: Args) => readonly [connection: unknown, seen: unknown];

const ofTarget: View = (target, args) => [target, args];
const ofRequest: View = (_, args) => [args[0], args.slice(1)];
/** For a command that names a file, whose path may differ on the machine that replays. */
const onlyOfTarget: View = (target) => [target, undefined];
const onlyOfRequest: View = (_, args) => [args[0], undefined];

const VIEWS = new Map<string, View>(
  Object.entries({
    write: ofTarget,
    writeLatest: ofTarget,
    writeFile: onlyOfTarget,
    end: ofTarget,
    endWith: ofTarget,
    endWriting: ofTarget,
    destroy: ofTarget,
    broadcast: ofTarget,
    broadcastLatest: ofTarget,
    send: ofTarget,
    reply: ofRequest,
    addData: ofRequest,
    discardBody: ofRequest,
    abort: ofRequest,
    addFile: onlyOfRequest,
    serveFile: ofRequest,
    serveFallback: ofRequest,
    serveFrom: (_, args) => [args[0], args[2]],
    startStream: (_, args) => [args[0], args.slice(1, 4)],
    acceptWebSocket: (_, args) => [args[0], [args[2], args[4]]],
    resumeWebSocket: ofRequest,
    publish: (target, args) => [target, [nameOfChannel(args[0]), args[1], args[2]]],
    subscribeRequest: (_, args) => [args[2], [channelsIn(args[1]), args[4]]],
    subscribeWebSocket: (_, args) => [args[2], channelsIn(args[1])],
    unsubscribeWebSocket: (_, args) => [args[1], args[0]],
    closeSubscription: ofTarget,
    closeSubscriptionsOf: ofTarget,
  } satisfies Record<string, View>),
);

function nameOfChannel(ref: unknown): unknown {
  return Array.isArray(ref) ? ref[0] : ref;
}

function channelsIn(interest: unknown): unknown[] {
  const [refs] = interest as [unknown[]];
  return refs.map(nameOfChannel);
}

export function isSeenByPeers(name: string): boolean {
  return VIEWS.has(name);
}

/** Call it only for a name that `isSeenByPeers`. */
export function digestSend(
  name: string,
  target: number,
  args: Args,
): [connection: number, digest: number] {
  const [connection, seen] = (VIEWS.get(name) ?? ofTarget)(target, args);
  return [connection as number, mixValue(1, seen)];
}

/** Each step is reversible, so a change of one word always changes the result. */
function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

function mixValue(hash: number, value: unknown): number {
  if (isBytes(value)) return mixBytes(hash, value);
  if (Array.isArray(value)) return value.reduce<number>(mixValue, mix(hash, -value.length));
  if (typeof value === "object" && value !== null)
    return mixValue(
      hash,
      Object.entries(value).filter(([, field]) => field !== undefined),
    );
  const text = String(value);
  let result = mix(hash, text.length);
  for (let at = 0; at < text.length; at++) result = mix(result, text.charCodeAt(at));
  return result;
}

function mixBytes(hash: number, bytes: Uint8Array): number {
  const { length } = bytes;
  const byte = (at: number): number => bytes[at] ?? 0;
  let result = mix(hash, ~length);
  let at = 0;
  for (; at + 4 <= length; at += 4)
    result = mix(
      result,
      byte(at) | (byte(at + 1) << 8) | (byte(at + 2) << 16) | (byte(at + 3) << 24),
    );
  for (; at < length; at++) result = mix(result, byte(at));
  return result;
}
