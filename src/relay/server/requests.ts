import { textOf } from "../wire/bytes.js";
import { REVISION } from "../wire/to-server.js";
import type { ChannelCore } from "./channel-core.js";
import type { ClientCore } from "./client-core.js";
import type { Dispatcher, Hooks } from "./dispatcher.js";
import type { IdPool } from "./id-pool.js";
import { NativeLink } from "./link.js";
import { comparisonKey, forbiddenCharacter, MAX_NAME_BYTES, visibleName } from "./names.js";
import type { Settings } from "./options.js";

/** What a client's requests and messages need of the relay. */
export interface RelayState {
  readonly settings: Settings;
  readonly hooks: Hooks;
  readonly dispatcher: Dispatcher;
  readonly clientsById: IdPool<ClientCore>;
  readonly clientsByName: Map<string, ClientCore>;
  readonly channelsById: IdPool<ChannelCore>;
  readonly channelsByKey: ReadonlyMap<string, ChannelCore>;
  channelFor(
    key: string,
    facts: { name: string; hidden: boolean; autoClose: boolean },
  ): ChannelCore | undefined;
}

// Each request is checked before its hook and again after it, because a hook may decide later.

/** Longer names are denied without being cleaned, which could take a whole game frame. */
const MAX_RAW_NAME_BYTES = 4096;

export function connect(relay: RelayState, from: ClientCore, version: string): void {
  const conclude = (reason: string | undefined): void => {
    if (reason !== undefined) {
      from.refuse(reason);
      return;
    }
    from.state = "accepted";
    from.tell({ kind: "connected", id: from.id, welcome: relay.settings.welcome });
    if (!from.isWebSocket) from.tell({ kind: "implementationRequest" });
    relay.dispatcher.notify("onConnect", from);
  };
  if (version !== REVISION) conclude("version mismatch");
  else from.decide((decision) => relay.hooks.onConnectRequest?.(from.facade, decision), conclude);
}

/** Returns the cleaned name, or `undefined` after denying the request or dropping the client. */
function readName(
  relay: RelayState,
  from: ClientCore,
  request: "name" | "join",
  bytes: Uint8Array,
): string | undefined {
  const name =
    bytes.length > MAX_RAW_NAME_BYTES
      ? textOf(bytes.subarray(0, MAX_RAW_NAME_BYTES))
      : visibleName(bytes);
  if (name === undefined || (name === "" && request === "join")) {
    from.drop(
      "LW_RELAY_PROTOCOL",
      `sent a name that is ${name === "" ? "blank" : "not valid Unicode"}`,
    );
    return undefined;
  }
  let reason: string | undefined;
  if (name === "") reason = "name is invalid";
  else if (Buffer.byteLength(name) > MAX_NAME_BYTES) reason = "name too long, 255 chars maximum";
  else reason = forbiddenCharacter(name, relay.settings.allowedCharacters);
  if (reason === undefined) return name;
  from.tell({
    kind: "denied",
    request,
    name: name === "" ? bytes.subarray(0, 10) : Buffer.from(name),
    reason,
  });
  return undefined;
}

export function rename(relay: RelayState, from: ClientCore, bytes: Uint8Array): void {
  const name = bytes.length === 0 ? undefined : readName(relay, from, "name", bytes);
  if (name === undefined) return;
  const key = comparisonKey(name);
  const obstacle = (): string | undefined => {
    if (name === from.name) return "Name set to what it was before";
    return (relay.clientsByName.get(key) ?? from) === from ? undefined : "name already taken";
  };
  const conclude = (denial: string | undefined): void => {
    const reason = denial ?? obstacle();
    if (reason !== undefined) {
      from.tell({ kind: "denied", request: "name", name: Buffer.from(name), reason });
      return;
    }
    if (from.name !== undefined) relay.clientsByName.delete(comparisonKey(from.name));
    relay.clientsByName.set(key, from);
    from.name = name;
    from.tell({ kind: "named", name });
    for (const channel of from.channels) channel.announce(from);
    relay.dispatcher.notify("onName", from);
  };
  if (obstacle() !== undefined) conclude(undefined);
  else
    from.decide((decision) => relay.hooks.onNameRequest?.(from.facade, name, decision), conclude);
}

export function join(
  relay: RelayState,
  from: ClientCore,
  request: { name: Uint8Array; hidden: boolean; autoClose: boolean },
): void {
  const asked = from.name === undefined ? undefined : readName(relay, from, "join", request.name);
  if (asked === undefined) return;
  const key = comparisonKey(asked);
  const target = relay.channelsByKey.get(key);
  const name = target?.facade.name ?? asked;
  const obstacle = (): string | undefined => {
    if (relay.channelsByKey.get(key)?.members.has(from)) return "You are already on this channel.";
    return from.channels.size < relay.settings.maxChannelsPerClient
      ? undefined
      : "You are on too many channels.";
  };
  const conclude = (denial: string | undefined): void => {
    if (denial === undefined && relay.channelsByKey.get(key) !== target) {
      // The channel was made or closed meanwhile, so this is not the join that the hook allowed.
      join(relay, from, request);
      return;
    }
    const reason = denial ?? obstacle();
    const channel = reason === undefined ? relay.channelFor(key, { ...request, name }) : undefined;
    if (channel !== undefined) channel.add(from);
    else
      from.tell({
        kind: "denied",
        request: "join",
        name: Buffer.from(name),
        reason: reason ?? "The server has too many channels.",
      });
  };
  if (obstacle() !== undefined) conclude(undefined);
  else
    from.decide((decision) => relay.hooks.onJoinRequest?.(from.facade, name, decision), conclude);
}

export function leave(relay: RelayState, from: ClientCore, id: number): void {
  if (from.name === undefined) return;
  const deny = (reason: string): void =>
    from.tell({ kind: "denied", request: "leave", channel: id, reason });
  const channel = relay.channelsById.get(id);
  if (!channel?.members.has(from)) {
    deny("Channel ID is not in your client's joined channel list.");
    return;
  }
  from.decide(
    (decision) => relay.hooks.onLeaveRequest?.(from.facade, channel.facade, decision),
    (denial) => (denial === undefined ? channel.remove(from) : deny(denial)),
  );
}

export function list(relay: RelayState, from: ClientCore): void {
  const { link } = from;
  if (relay.settings.channelListing) {
    const visible = [...relay.channelsByKey.values()].filter(({ facade }) => !facade.hidden);
    const channels = visible.map(({ facade, members }) => ({
      name: facade.name,
      members: members.size,
    }));
    // The answer can be far larger than the question, so it counts against the client's rate.
    from.sendBudget.surcharge(channels.length / 10);
    from.tell({ kind: "listed", channels });
  } else if (link instanceof NativeLink && link.mayBeBlue) {
    // Blue's client misreads all that follows a denied list.
    from.tell({ kind: "listed", channels: [] });
  } else {
    from.tell({
      kind: "denied",
      request: "list",
      reason: "channel listing is not enabled on this server",
    });
  }
}
