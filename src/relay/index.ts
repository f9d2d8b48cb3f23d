export { RelayClient, type RelayClientOptions, type RelayConnectOptions } from "./relay-client.js";
export { RelayChannel, RelayPeer } from "./client/channel.js";
export { RelaySession, type RelayDenial, type RelayJoinOptions } from "./client/session.js";
export type { RelayWebSocketOptions } from "./client/transport.js";

export { RelayServer } from "./relay-server.js";
export { RelayServerChannel } from "./server/channel.js";
export { RelayServerClient } from "./server/client.js";
export { RelayDecision } from "./server/decision.js";
export { isSameRelayName } from "./server/names.js";
export type { RelayServerOptions } from "./server/options.js";

export { RelayMessage, type RelayData } from "./wire/payload.js";
export type { RelayListing } from "./wire/to-client.js";
