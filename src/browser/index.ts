export { ChannelClient, type ChannelClientState } from "./channel-client.js";
export type { ChannelClientError } from "./errors.js";
export type { ChannelClientOptions, ChannelTransport } from "./options.js";
export { ResumableSocket } from "./resumable-socket.js";
export type { ResumableSocketError } from "./errors.js";
export type { ResumableSocketOptions } from "./resumable-options.js";
