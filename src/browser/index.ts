export { ChannelClient, type ChannelClientState } from "./channel-client.js";
export type { ChannelClientError } from "./errors.js";
export type { ChannelClientOptions, ChannelTransport } from "./options.js";
