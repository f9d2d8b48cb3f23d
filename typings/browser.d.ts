/** A way for messages to reach a page: a WebSocket, an event stream, or long polls. */
type ChannelTransport = "websocket" | "events" | "polling";
/** Options of a `ChannelClient`. */
interface ChannelClientOptions {
    /** The transports to try, in order. Default: `["websocket", "events", "polling"]`. */
    transports?: readonly ChannelTransport[] | undefined;
    /**
     * Where in the channel to start. `"0"` replays the whole history. Default: the URL's `cursor`, or
     * else only new messages.
     */
    cursor?: string | undefined;
    /**
     * How long to wait for a transport's first answer, unless it is the last to try. Default: 5000.
     */
    connectTimeoutMs?: number | undefined;
    /**
     * The client reconnects after this much silence. Keep it above the server's `pollTimeoutMs`.
     * Default: 35,000.
     */
    silenceTimeoutMs?: number | undefined;
    /** Sends cookies to another origin, whose server must set `cors.credentials`. Default: false. */
    withCredentials?: boolean | undefined;
    /**
     * Gives the token that the server reads as `request.bearerToken`. It is asked at the start, and
     * again after a 401 or an ended subscription.
     */
    token?: (() => string | Promise<string>) | undefined;
}

/** `"connecting"` also covers the waits between attempts. `"closed"` is final. */
type ChannelClientState = "connecting" | "open" | "closed";
/**
 * Receives the messages of one or more channels in a web page, each once and in order, and reconnects when
 * needed. It connects by itself; hooks set right after the constructor miss nothing. `Message` is
 * the type of what is published, and is not checked.
 *
 * @example
 * new ChannelClient("/news").onMessage((headline) => console.log(headline));
 */
declare class ChannelClient<Message = unknown> {
    #private;
    /** `url` is where the server calls `subscribe`. It may be relative to the page. */
    constructor(url: string | URL, options?: ChannelClientOptions);
    /** Whether the client is connecting, open or closed. */
    get state(): ChannelClientState;
    /** The transport in use, while the state is `"open"`. */
    get transport(): ChannelTransport | undefined;
    /**
     * The position in the channel. Give it to a new client to continue from there. It advances only
     * with the last message of a batch, so a cursor saved in `onMessage` may repeat a message, but
     * never skips one.
     */
    get cursor(): string | undefined;
    /**
     * Sets the hook for each message. A promise that it returns is not waited for. `channel` is sure
     * to be set if the server calls `web.subscribe`.
     */
    onMessage(hook: (message: Message, channel: string | undefined) => unknown): this;
    /**
     * Sets the hook that runs when messages may have been lost, because the server no longer knows
     * the cursor. That channel's whole history is delivered next.
     */
    onMissed(hook: (channel: string | undefined) => unknown): this;
    /** Sets the hook for each change of `state`. */
    onStateChange(hook: (state: ChannelClientState) => unknown): this;
    /**
     * Sets the hook for a `ChannelClientError`, and for what other hooks throw. Default: the console.
     */
    onError(hook: (error: Error) => unknown): this;
    /**
     * Disconnects permanently. No further message is delivered, even one that has already arrived.
     */
    close(): void;
}

/** An error of the client's own. Match on `code`, which is stable; the message may improve. */
interface ChannelClientError extends Error {
    /** Which error it is. */
    readonly code: "LW_CHANNEL_REFUSED" | "LW_CHANNEL_UNUSABLE" | "LW_INVALID_ARGUMENT";
    /** The HTTP status of a refusal. */
    readonly status?: number;
}
/** Why a `ResumableSocket` has ended. Match on `code`, which is stable; the message may improve. */
interface ResumableSocketError extends Error {
    /** Which error it is. */
    readonly code: "LW_CONNECT_FAILED" | "LW_RESUME_FAILED" | "LW_BAD_WEBSOCKET" | "LW_SLOW_PEER";
}

/** Options of a `ResumableSocket`. */
interface ResumableSocketOptions {
    /** The application's subprotocols to offer, the preferred first. */
    protocols?: readonly string[] | undefined;
    /** How long the first connection may take. Default: 30,000. */
    timeoutMs?: number | undefined;
    /** If you send while more than this is `queued`, the socket ends. Default: 32 MiB. */
    maxQueuedBytes?: number | undefined;
}

/**
 * A WebSocket for a page that survives the loss of its connection. Each message arrives once and in
 * order, in both directions. The server accepts it with `resumeMs`. It connects by itself; hooks set
 * right after the constructor miss nothing.
 *
 * @example
 * const socket = new ResumableSocket("/play").onMessage((message) => console.log(message));
 */
declare class ResumableSocket {
    #private;
    /** `url` may be relative to the page. */
    constructor(url: string | URL, options?: ResumableSocketOptions);
    /** True until `onConnect`. What is sent meanwhile is queued. */
    get connecting(): boolean;
    /** True from `onConnect` until either side ends the socket, also while it is dropped. */
    get connected(): boolean;
    /** True between `onDrop` and `onResume`. */
    get dropped(): boolean;
    /** The subprotocol that the server chose. */
    get protocol(): string | undefined;
    /** The bytes that the server has yet to acknowledge, plus 64 for each message. */
    get queued(): number;
    /** From `onClose` on: the sent messages that may not have arrived, oldest first. */
    get unacknowledged(): readonly (string | Uint8Array)[];
    /** Sets the hook for the server's acceptance. It runs once. */
    onConnect(hook: () => unknown): this;
    /** Sets the hook for a message: a string for text, and a `Uint8Array` for binary. */
    onMessage(hook: (message: string | Uint8Array) => unknown): this;
    /** Sets the hook for a lost connection. `onResume` or `onClose` follows. */
    onDrop(hook: () => unknown): this;
    /** Sets the hook for having a connection again. */
    onResume(hook: () => unknown): this;
    /** Sets the hook that runs once, after all others. The code 1006 means that neither end closed. */
    onClose(hook: (code: number, reason: string) => unknown): this;
    /**
     * Sets the hook for a `ResumableSocketError`, which `onClose` follows, and for what other hooks
     * throw. Default: the console.
     */
    onError(hook: (error: Error) => unknown): this;
    /** Queues a string as text, or a copy of bytes as binary. Returns false if the socket has ended. */
    send(message: string | ArrayBuffer | ArrayBufferView): boolean;
    /** Ends the socket after what is queued, resuming for that if need be. No more is delivered. */
    close(code?: number, reason?: string): void;
    /** Ends the socket at once. The server takes that for a drop. */
    disconnect(): void;
}

export { ChannelClient, ResumableSocket };
export type { ChannelClientError, ChannelClientOptions, ChannelClientState, ChannelTransport, ResumableSocketError, ResumableSocketOptions };
