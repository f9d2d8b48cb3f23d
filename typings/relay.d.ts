/// <reference types="node" />
/// <reference lib="esnext.disposable" />
import { EventPump, ConnectOptions, Address, TlsOptions, FilterOptions, Webserver, Request, FilePath, CertificateFileOptions, CertificateData, ObtainCertificateOptions, CloseOptions } from './index.js';

/** What can be sent: text, a 32-bit integer, bytes, or a received message's data with its variant. */
type RelayData = string | number | Uint8Array | {
    readonly variant: number;
    readonly data: Uint8Array;
};
/** A message that was sent or blasted. */
declare class RelayMessage {
    protected constructor();
    /** From 0 to 255. Its meaning is the application's. */
    readonly subchannel: number;
    /** 0 for text, 1 for a number, 2 for binary. 3 to 7 have no meaning, and are relayed as they are. */
    readonly variant: number;
    /** The bytes, whatever the variant. They may be kept. */
    readonly data: Uint8Array;
    /** Whether it came by UDP, or as its stand-in over a WebSocket. */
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
    /** As `send`, by UDP: sooner, but perhaps out of order or not at all. */
    blast(subchannel: number, data: RelayData): void;
    /** Asks to leave. `onLeave` or `onDenied` follows. */
    leave(): void;
}
/** Another member of a channel. Once it has left, sending to it does nothing. */
declare class RelayPeer {
    protected constructor();
    #private;
    /** The channel that it is met in. */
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
/** How a channel is made, if this join is the one that makes it. */
interface RelayJoinOptions {
    /** Leaves it out of the list. Anyone can still join it by name. */
    hidden?: boolean;
    /** Closes it when its master leaves. */
    autoClose?: boolean;
}
/** A Relay client apart from its transport: the same in Node and in a page. */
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
    /** Sets the hook for a confirmed name, which may be spelled otherwise than was asked. */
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
    /** `false` opens no UDP socket: blasts are then sent, and none arrive. Default: true. */
    udp?: boolean;
    /** How long it may take until `onConnect`. Default: 30,000. */
    timeoutMs?: number;
}
/** A Relay client on the pump. It answers pings from its hooks, so it must be ticked every few seconds. */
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
    /** Its number, which peers see. It is given to another after this one has gone. */
    get id(): number;
    /** Its name, once it has one. */
    get name(): string | undefined;
    /** Where it is. */
    get address(): Address;
    /** Whether it came by WebSocket. Peers cannot tell. */
    get isWebSocket(): boolean;
    /** What it says that it is, if it has said. */
    get implementation(): string | undefined;
    /** True from `onConnect` until it goes. */
    get connected(): boolean;
    /** The channels that it is in, oldest first. */
    get channels(): readonly RelayServerChannel<Tag>[];
    /** Sends it a server message, reliably and in order. */
    send(subchannel: number, data: RelayData): void;
    /** As `send`, by UDP. */
    blast(subchannel: number, data: RelayData): void;
    /**
     * Disconnects it, after `reason` as a text on subchannel 0 if there is one.
     * A client that has yet to be accepted is denied with that reason.
     */
    kick(reason?: string): void;
}

/** A channel of a `RelayServer`. It lasts until its last member leaves. */
declare class RelayServerChannel<Tag = unknown> {
    protected constructor();
    #private;
    /** Its number, which is given to another after it has closed. */
    readonly id: number;
    /** Its name, as its creator spelled it. */
    readonly name: string;
    /** Whether it is left out of the list. */
    readonly hidden: boolean;
    /** Whether it closes when its master leaves. */
    readonly autoClose: boolean;
    /** Its creator, until that leaves. The role is never passed on. */
    get master(): RelayServerClient<Tag> | undefined;
    /** Its members, in the order that they joined. */
    get clients(): readonly RelayServerClient<Tag>[];
    /** Sends to every member in the server's name, reliably and in order. */
    send(subchannel: number, data: RelayData): void;
    /** As `send`, by UDP. */
    blast(subchannel: number, data: RelayData): void;
    /** Makes one member leave. It stays connected. */
    remove(client: RelayServerClient<Tag>): void;
    /** Makes every member leave. */
    close(): void;
}

/** A client's request, as its hook may decide it. If the hook does nothing, it is allowed. */
declare class RelayDecision {
    protected constructor();
    #private;
    /** Leaves it open after the hook has returned. The client's later messages wait for it. */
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
    /** From one client, with bursts of twice that. Blasts count apart, and an excess of them is only discarded. Default: 2000. */
    maxMessagesPerSecond?: number;
    /** The same, for their bytes. Default: 4 MiB. */
    maxBytesPerSecond?: number;
    /** Connections from one IPv4 address, or one IPv6 /64. Default: 100. */
    maxClientsPerAddress?: number;
    /** Further joins are denied. Default: 100. */
    maxChannelsPerClient?: number;
    /** What may wait for a client that is slow to read. Default: 8 MiB. */
    maxQueuedBytes?: number;
    /** A client that is silent for this long is pinged, and after as long again dropped. Default: 5000. */
    pingIntervalMs?: number;
    /** A client that sends nobody a message for this long is kicked. Default: 10 minutes. */
    inactivityTimeoutMs?: number;
    /** A request that a hook has held for this long is denied. Default: 30,000. */
    decisionTimeoutMs?: number;
}

/**
 * A server for the Lacewing Relay protocol, revision 3. With no hooks it allows and relays all.
 * `Tag` is the type of its clients' `tag`.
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
    /** Whether `close` has run its course. */
    get closed(): boolean;
    /** The clients that it has accepted, oldest first. A snapshot. */
    get clients(): readonly RelayServerClient<Tag>[];
    /** Its channels, hidden ones too, oldest first. A snapshot. */
    get channels(): readonly RelayServerChannel<Tag>[];
    /** Sets the hook that decides whether a client may connect. */
    onConnectRequest(hook: (client: RelayServerClient<Tag>, decision: RelayDecision) => unknown): this;
    /** Sets the hook that decides whether a client may have a name, which is cleaned and free. */
    onNameRequest(hook: (client: RelayServerClient<Tag>, name: string, decision: RelayDecision) => unknown): this;
    /** Sets the hook that decides a join. If the channel exists, `name` is its own spelling. */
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
    /** Sets the hook for an accepted client's end. It comes once, and last. */
    onDisconnect(hook: (client: RelayServerClient<Tag>) => unknown): this;
    /** Sets the hook for messages to the server. */
    onServerMessage(hook: (client: RelayServerClient<Tag>, message: RelayMessage) => unknown): this;
    /** Sets the hook that sees each message to a channel. Giving `false` drops it. It cannot be async. */
    onChannelMessage(hook: (client: RelayServerClient<Tag>, channel: RelayServerChannel<Tag>, message: RelayMessage) => unknown): this;
    /** Sets the hook that sees each message to a peer. Giving `false` drops it. It cannot be async. */
    onPeerMessage(hook: (client: RelayServerClient<Tag>, channel: RelayServerChannel<Tag>, peer: RelayServerClient<Tag>, message: RelayMessage) => unknown): this;
    /** Sets the hook for what other hooks throw, and for clients that were refused or dropped. */
    onError(hook: (error: Error, client?: RelayServerClient<Tag>) => unknown): this;
    /** Listens for native clients, by TCP and UDP on one number, 6121 by default; or throws. */
    host(where?: number | FilterOptions): this;
    /** Listens for `ws://`, on port 80 by default. */
    hostWebSocket(where?: number | FilterOptions): this;
    /** Listens for `wss://`, on port 443 by default. Load or obtain a certificate first. */
    hostWebSocketSecure(where?: number | FilterOptions): this;
    /** Frees the native port, and so ends blasts to and from native clients. They stay connected. */
    unhost(): void;
    /** Frees both WebSocket ports, and closes the clients that came by them. */
    unhostWebSocket(): void;
    /** Takes a webserver's `onWebSocket`, so that a game's page and its relay share a port. */
    attach<RequestTag>(webserver: Webserver<RequestTag>): this;
    /** Accepts one request for a WebSocket, from your own `onWebSocket` or a site's route. */
    accept<RequestTag>(request: Request<RequestTag>): void;
    /** As on `Webserver`. */
    loadCertificateFile(file: FilePath, options?: CertificateFileOptions): this;
    /** As on `Webserver`. */
    loadCertificate(data: CertificateData): this;
    /** As on `Webserver`. */
    loadSystemCertificate(...args: Parameters<Webserver["loadSystemCertificate"]>): this;
    /** As on `Webserver`. */
    addCertificate(data: CertificateData): this;
    /** As on `Webserver`. */
    addCertificateFile(file: FilePath, options?: CertificateFileOptions): this;
    /** As on `Webserver`. The authority verifies it on the port of `hostWebSocket`. */
    obtainCertificate(options: ObtainCertificateOptions): this;
    /** Frees its ports and closes every client, after what is queued or at `deadlineMs` (default: 5000). */
    close(options?: CloseOptions): Promise<void>;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/** Whether a relay takes two names for the same: case, accents and look-alikes make no difference. */
declare function isSameRelayName(one: string, other: string): boolean;

export { RelayChannel, RelayClient, RelayDecision, RelayMessage, RelayPeer, RelayServer, RelayServerChannel, RelayServerClient, RelaySession, isSameRelayName };
export type { RelayClientOptions, RelayConnectOptions, RelayData, RelayDenial, RelayJoinOptions, RelayListing, RelayServerOptions, RelayWebSocketOptions };
