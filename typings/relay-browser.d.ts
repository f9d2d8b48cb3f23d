/**
 * What can be sent: text, a 32-bit integer, bytes, or a received message's data with its variant.
 */
type RelayData = string | number | Uint8Array | {
    readonly variant: number;
    readonly data: Uint8Array;
};
/** A message that was sent or blasted. */
declare class RelayMessage {
    protected constructor();
    /** From 0 to 255. Its meaning is the application's. */
    readonly subchannel: number;
    /**
     * 0 for text, 1 for a number, 2 for binary. 3 to 7 have no meaning, and are relayed as they are.
     */
    readonly variant: number;
    /** The raw bytes, whatever the variant. You may keep them after the hook returns. */
    readonly data: Uint8Array;
    /** Whether it was blasted. Over a WebSocket, which has no UDP, the sender marks it so. */
    readonly blasted: boolean;
    /** A string, a number or the bytes, by the variant. */
    get value(): string | number | Uint8Array;
}

/** A channel as the server lists it. */
interface RelayListing {
    /** Its name. */
    readonly name: string;
    /** How many have joined it. */
    readonly members: number;
}

/** A channel that a client has joined. Once it has left, sending does nothing. */
declare class RelayChannel {
    protected constructor();
    #private;
    /** The server's number for it. */
    readonly id: number;
    /** Its name as the server spells it. */
    readonly name: string;
    /** Whether this client created it. */
    readonly isMaster: boolean;
    /** Whether this client is still in it. */
    get joined(): boolean;
    /** The other members, in the order that they joined. */
    get peers(): readonly RelayPeer[];
    /** Sends to all other members, reliably and in order. */
    send(subchannel: number, data: RelayData): void;
    /** Like `send`, but over UDP: quicker, though the message may be lost or arrive out of order. */
    blast(subchannel: number, data: RelayData): void;
    /** Asks to leave. `onLeave` or `onDenied` follows. */
    leave(): void;
}
/** Another member of a channel. Once it has left, sending to it does nothing. */
declare class RelayPeer {
    protected constructor();
    #private;
    /** The channel that this client shares with the peer. */
    readonly channel: RelayChannel;
    /** Its client's id, the same in every channel. */
    get id(): number;
    /** Its name, which can change. */
    get name(): string;
    /** Whether it created the channel. */
    get isMaster(): boolean;
    /** Sends to this peer alone, reliably and in order. */
    send(subchannel: number, data: RelayData): void;
    /** As `send`, by UDP. */
    blast(subchannel: number, data: RelayData): void;
}

/** A request that the server turned down. */
interface RelayDenial {
    /** What was asked. */
    readonly request: "connect" | "name" | "join" | "leave" | "list";
    /** The name that was asked for, or the channel's. */
    readonly name: string | undefined;
    /** The server's words, meant for people. */
    readonly reason: string;
}
/** Options for a new channel. They apply only if this join creates the channel. */
interface RelayJoinOptions {
    /** Leaves it out of the list. Anyone can still join it by name. */
    hidden?: boolean;
    /** Closes the channel when the client that created it leaves. */
    autoClose?: boolean;
}
/** The part of a Relay client that is the same in Node and in a browser. */
declare abstract class RelaySession {
    #private;
    /** True from `onConnect` until the connection ends. */
    get connected(): boolean;
    /** The server's number for this client. */
    get id(): number | undefined;
    /** The name that the server has confirmed. */
    get name(): string | undefined;
    /** The channels that it is in, oldest first. */
    get channels(): readonly RelayChannel[];
    /** Sets the hook for the server's acceptance. */
    onConnect(hook: (welcome: string) => unknown): this;
    /** Sets the hook for the end of a connection, or of an attempt. It can connect again then. */
    onDisconnect(hook: () => unknown): this;
    /** Sets the hook for a request that was turned down. Without it, that goes to `onError`. */
    onDenied(hook: (denial: RelayDenial) => unknown): this;
    /** Sets the hook for a confirmed name. The server may have changed its spelling. */
    onName(hook: (name: string) => unknown): this;
    /** Sets the hook for a channel that it has joined. */
    onJoin(hook: (channel: RelayChannel) => unknown): this;
    /** Sets the hook for a channel that it has left, or that was closed. */
    onLeave(hook: (channel: RelayChannel) => unknown): this;
    /** Sets the hook for the answer to `listChannels`. */
    onChannelList(hook: (channels: readonly RelayListing[]) => unknown): this;
    /** Sets the hook for someone who joins one of its channels. */
    onPeerJoin(hook: (peer: RelayPeer) => unknown): this;
    /** Sets the hook for a peer's new name. It runs for each channel that they share. */
    onPeerChange(hook: (peer: RelayPeer, formerName: string) => unknown): this;
    /** Sets the hook for someone who leaves one of its channels. */
    onPeerLeave(hook: (peer: RelayPeer) => unknown): this;
    /** Sets the hook for the server's own messages, to this client or to one of its channels. */
    onServerMessage(hook: (message: RelayMessage, channel: RelayChannel | undefined) => unknown): this;
    /** Sets the hook for what a peer sends to a whole channel. */
    onChannelMessage(hook: (peer: RelayPeer, message: RelayMessage) => unknown): this;
    /** Sets the hook for what a peer sends to this client alone. */
    onPeerMessage(hook: (peer: RelayPeer, message: RelayMessage) => unknown): this;
    /** Sets the hook for a failed connection, and for what other hooks throw. */
    onError(hook: (error: Error) => unknown): this;
    /** Asks for a name, which it needs before it can join. `onName` or `onDenied` follows. */
    setName(name: string): this;
    /** Asks to join a channel, which is made if need be. `onJoin` or `onDenied` follows. */
    join(name: string, { hidden, autoClose }?: RelayJoinOptions): this;
    /** Asks for the channels that are not hidden. */
    listChannels(): this;
    /** Sends to the server's application, reliably and in order. */
    send(subchannel: number, data: RelayData): void;
    /** As `send`, by UDP. */
    blast(subchannel: number, data: RelayData): void;
    /** Ends the connection after what is queued. `onDisconnect` follows. */
    close(): void;
}

/** Options of a Relay client's WebSocket. */
interface RelayWebSocketOptions {
    /** The least time between two frames. Use 20 for Blue's own server. Default: 0. */
    frameGapMs?: number;
    /** How long it may take until `onConnect`. Default: 30,000. */
    timeoutMs?: number;
}

/**
 * A Relay client for a web page. A page has no UDP, so its blasts (messages that may be dropped) go
 * over the WebSocket too, marked as blasts.
 */
declare class RelayClient extends RelaySession {
    /** Starts to connect to a `ws://` or `wss://` URL. `onConnect` or `onDisconnect` follows. */
    connectWebSocket(url: string | URL, options?: RelayWebSocketOptions): this;
}

export { RelayChannel, RelayClient, RelayMessage, RelayPeer, RelaySession };
export type { RelayData, RelayDenial, RelayJoinOptions, RelayListing, RelayWebSocketOptions };
