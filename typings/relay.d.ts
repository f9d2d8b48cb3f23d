/// <reference types="node" />
/// <reference lib="esnext.disposable" />
import { EventPump, ConnectOptions, Address, TlsOptions, FilterOptions, Webserver, Request, FilePath, CertificateFileOptions, CertificateData, ObtainCertificateOptions, CloseOptions } from './index.js';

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

/** Options of a `RelayClient`. */
interface RelayClientOptions {
    /** The largest message taken from the server. Default: 16 MiB. */
    maxMessageBytes?: number;
}
/** Options of a `RelayClient`'s `connect`. */
interface RelayConnectOptions {
    /** With `false`, blasts go over TCP, and the client receives none. Default: true. */
    udp?: boolean;
    /** How long it may take until `onConnect`. Default: 30,000. */
    timeoutMs?: number;
}
/** A Relay client for Node. It answers pings only during a tick, so tick every few seconds. */
declare class RelayClient extends RelaySession {
    #private;
    constructor(pump: EventPump, options?: RelayClientOptions);
    /** Starts to connect by TCP and UDP. `onConnect` or `onDisconnect` follows. */
    connect(host: string, port?: number, options?: RelayConnectOptions): this;
    /** Starts to connect to a `ws://` or `wss://` URL. */
    connectWebSocket(url: string | URL, options?: RelayWebSocketOptions & ConnectOptions): this;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/** A client of a `RelayServer`. Once it has gone, sending to it does nothing. */
declare class RelayServerClient<Tag = unknown> {
    protected constructor();
    #private;
    /** The application's own data for this client. */
    tag: Tag | undefined;
    /** Its id, which peers see. The id may be reused after this client has disconnected. */
    get id(): number;
    /** Its name, once it has one. */
    get name(): string | undefined;
    /** Its network address. */
    get address(): Address;
    /** Whether it came by WebSocket. Peers cannot tell. */
    get isWebSocket(): boolean;
    /** The client library that it reports using, if it has reported one. */
    get implementation(): string | undefined;
    /** True from `onConnect` until it disconnects. */
    get connected(): boolean;
    /** The channels that it is in, oldest first. */
    get channels(): readonly RelayServerChannel<Tag>[];
    /** Sends it a server message, reliably and in order. */
    send(subchannel: number, data: RelayData): void;
    /** As `send`, by UDP. */
    blast(subchannel: number, data: RelayData): void;
    /**
     * Disconnects the client. If there is a `reason`, it is sent first, as text on subchannel 0. A
     * client that has not been accepted yet is denied with that reason.
     */
    kick(reason?: string): void;
}

/** A channel of a `RelayServer`. It lasts until its last member leaves. */
declare class RelayServerChannel<Tag = unknown> {
    protected constructor();
    #private;
    /** Its id, which may be reused after the channel has closed. */
    readonly id: number;
    /** Its name, as its creator spelled it. */
    readonly name: string;
    /** Whether it is left out of the list. */
    readonly hidden: boolean;
    /** Whether it closes when its master leaves. */
    readonly autoClose: boolean;
    /** The client that created it, until that client leaves. No other member takes its place. */
    get master(): RelayServerClient<Tag> | undefined;
    /** Its members, in the order that they joined. */
    get clients(): readonly RelayServerClient<Tag>[];
    /** Sends a server message to every member, reliably and in order. */
    send(subchannel: number, data: RelayData): void;
    /** As `send`, by UDP. */
    blast(subchannel: number, data: RelayData): void;
    /** Makes one member leave. It stays connected. */
    remove(client: RelayServerClient<Tag>): void;
    /** Makes every member leave. */
    close(): void;
}

/** Lets a hook allow or deny a client's request. If the hook does nothing, it is allowed. */
declare class RelayDecision {
    protected constructor();
    #private;
    /** Postpones the decision until you call `allow` or `deny`. The client's later messages wait. */
    hold(): this;
    /** Allows it. Only the first decision counts, and none once the client has gone. */
    allow(): void;
    /** Denies it, with a reason for people to read. */
    deny(reason?: string): void;
}

/** Options of a `RelayServer`. `Infinity` lifts a limit. A client that goes over one is dropped. */
interface RelayServerOptions extends TlsOptions {
    /** The text that a client gets as it is accepted. */
    welcome?: string;
    /** Whether clients may list the channels. Default: true. */
    channelListing?: boolean;
    /** Answers UDP queries that look for servers. Leave it off on the internet. Default: false. */
    discovery?: boolean;
    /** What each character of a name must match, such as `/[\p{L}\p{N} ]/u`. Default: any. */
    allowedCharacters?: RegExp;
    /** The largest message. Default: 1 MiB. */
    maxMessageBytes?: number;
    /**
     * How many messages each client may send in a second. A burst may be twice as many. Blasts are
     * counted separately, and excess blasts are only discarded. Default: 2000.
     */
    maxMessagesPerSecond?: number;
    /** Like `maxMessagesPerSecond`, but counts the messages' bytes. Default: 4 MiB. */
    maxBytesPerSecond?: number;
    /** Connections from one IPv4 address, or one IPv6 /64. Default: 100. */
    maxClientsPerAddress?: number;
    /** How many channels a client may be in. Further joins are denied. Default: 100. */
    maxChannelsPerClient?: number;
    /** How much may be queued for a client that reads slowly. Default: 8 MiB. */
    maxQueuedBytes?: number;
    /**
     * A client that is silent for this long is pinged. If it stays silent for the same time again, it
     * is dropped. Default: 5000.
     */
    pingIntervalMs?: number;
    /** A client that sends nobody a message for this long is kicked. Default: 10 minutes. */
    inactivityTimeoutMs?: number;
    /** A request that a hook has held for this long is denied. Default: 30,000. */
    decisionTimeoutMs?: number;
}

/**
 * A server that passes messages between a game's players, by revision 3 of the Lacewing Relay
 * protocol. With no hooks set, it allows every request and relays every message. `Tag` is the type
 * of its clients' `tag`.
 */
declare class RelayServer<Tag = unknown> {
    #private;
    constructor(pump: EventPump, options?: RelayServerOptions);
    /** Whether it is listening for native clients. */
    get hosting(): boolean;
    /** The TCP and UDP port for native clients. */
    get port(): number | undefined;
    /** The port of `hostWebSocket`. */
    get webSocketPort(): number | undefined;
    /** The port of `hostWebSocketSecure`. */
    get webSocketPortSecure(): number | undefined;
    /** Whether a certificate has been loaded or added. */
    get certificateLoaded(): boolean;
    /** When its certificate expires. Of several, the first to do so. */
    get certificateExpiry(): Date | undefined;
    /** Whether `close` has finished. */
    get closed(): boolean;
    /** The clients that it has accepted, oldest first. A snapshot. */
    get clients(): readonly RelayServerClient<Tag>[];
    /** Its channels, hidden ones too, oldest first. A snapshot. */
    get channels(): readonly RelayServerChannel<Tag>[];
    /** Sets the hook that decides whether a client may connect. */
    onConnectRequest(hook: (client: RelayServerClient<Tag>, decision: RelayDecision) => unknown): this;
    /**
     * Sets the hook that decides whether a client may have a name. The name has already been
     * normalized, and no other client has it.
     */
    onNameRequest(hook: (client: RelayServerClient<Tag>, name: string, decision: RelayDecision) => unknown): this;
    /**
     * Sets the hook that decides a join. If the channel exists, `name` is spelled as the channel's.
     */
    onJoinRequest(hook: (client: RelayServerClient<Tag>, name: string, decision: RelayDecision) => unknown): this;
    /** Sets the hook that decides whether a client may leave a channel. */
    onLeaveRequest(hook: (client: RelayServerClient<Tag>, channel: RelayServerChannel<Tag>, decision: RelayDecision) => unknown): this;
    /** Sets the hook for a client that was accepted. */
    onConnect(hook: (client: RelayServerClient<Tag>) => unknown): this;
    /** Sets the hook for a client that has a new name. */
    onName(hook: (client: RelayServerClient<Tag>) => unknown): this;
    /** Sets the hook for a client that has joined a channel. */
    onJoin(hook: (client: RelayServerClient<Tag>, channel: RelayServerChannel<Tag>) => unknown): this;
    /** Sets the hook for a client that is out of a channel, for whatever reason. */
    onLeave(hook: (client: RelayServerClient<Tag>, channel: RelayServerChannel<Tag>) => unknown): this;
    /** Sets the hook for an accepted client's disconnection. It runs once, after its other hooks. */
    onDisconnect(hook: (client: RelayServerClient<Tag>) => unknown): this;
    /** Sets the hook for messages to the server. */
    onServerMessage(hook: (client: RelayServerClient<Tag>, message: RelayMessage) => unknown): this;
    /**
     * Sets the hook that sees each message to a channel. Return `false` to drop it. It cannot be
     * async.
     */
    onChannelMessage(hook: (client: RelayServerClient<Tag>, channel: RelayServerChannel<Tag>, message: RelayMessage) => unknown): this;
    /**
     * Sets the hook that sees each message to a peer. Return `false` to drop it. It cannot be async.
     */
    onPeerMessage(hook: (client: RelayServerClient<Tag>, channel: RelayServerChannel<Tag>, peer: RelayServerClient<Tag>, message: RelayMessage) => unknown): this;
    /** Sets the hook for what other hooks throw, and for clients that were refused or dropped. */
    onError(hook: (error: Error, client?: RelayServerClient<Tag>) => unknown): this;
    /** Listens for native clients on one TCP and UDP port, 6121 by default. Throws if it cannot. */
    host(where?: number | FilterOptions): this;
    /** Listens for `ws://`, on port 80 by default. */
    hostWebSocket(where?: number | FilterOptions): this;
    /** Listens for `wss://`, on port 443 by default. Load or obtain a certificate first. */
    hostWebSocketSecure(where?: number | FilterOptions): this;
    /** Stops listening on the native port. Native clients stay connected, but their blasts stop. */
    unhost(): void;
    /** Frees both WebSocket ports, and closes the clients that came by them. */
    unhostWebSocket(): void;
    /** Sets a webserver's `onWebSocket` hook, so that a game's page and its relay share a port. */
    attach<RequestTag>(webserver: Webserver<RequestTag>): this;
    /** Accepts one request for a WebSocket, from your own `onWebSocket` or a site's route. */
    accept<RequestTag>(request: Request<RequestTag>): void;
    /** Loads the certificate for `wss://` from a file, as on `Webserver`. */
    loadCertificateFile(file: FilePath, options?: CertificateFileOptions): this;
    /** Loads the certificate for `wss://` from memory, as on `Webserver`. */
    loadCertificate(data: CertificateData): this;
    /** Loads the certificate for `wss://` from those installed on the machine, as on `Webserver`. */
    loadSystemCertificate(...args: Parameters<Webserver["loadSystemCertificate"]>): this;
    /** Adds a certificate for further host names from memory, as on `Webserver`. */
    addCertificate(data: CertificateData): this;
    /** Adds a certificate for further host names from a file, as on `Webserver`. */
    addCertificateFile(file: FilePath, options?: CertificateFileOptions): this;
    /**
     * Obtains and renews a certificate, as on `Webserver`. The authority verifies the server on the
     * port of `hostWebSocket`.
     */
    obtainCertificate(options: ObtainCertificateOptions): this;
    /**
     * Stops listening, and closes each client once its queued messages are sent, or after
     * `deadlineMs` (default: 5000).
     */
    close(options?: CloseOptions): Promise<void>;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/**
 * Whether a relay treats two names as the same. It ignores case, accents and look-alike letters.
 */
declare function isSameRelayName(one: string, other: string): boolean;

export { RelayChannel, RelayClient, RelayDecision, RelayMessage, RelayPeer, RelayServer, RelayServerChannel, RelayServerClient, RelaySession, isSameRelayName };
export type { RelayClientOptions, RelayConnectOptions, RelayData, RelayDenial, RelayJoinOptions, RelayListing, RelayServerOptions, RelayWebSocketOptions };
