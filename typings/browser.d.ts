/** A way for messages to reach a page: a WebSocket, an event stream, or long polls. */
type ChannelTransport = "websocket" | "events" | "polling";
/** Options of a `ChannelClient`. */
interface ChannelClientOptions {
    /** Those to try, the preferred first. Default: `["websocket", "events", "polling"]`. */
    transports?: readonly ChannelTransport[] | undefined;
    /** Where to go on from. `"0"` replays all that is kept. Default: the URL's, or from now. */
    cursor?: string | undefined;
    /** How long a transport has to get through, while there is another to try. Default: 5000. */
    connectTimeoutMs?: number | undefined;
    /** How long a connection may be silent. Keep it above `pollTimeoutMs`. Default: 35,000. */
    silenceTimeoutMs?: number | undefined;
    /** Sends cookies to another origin, whose server must set `cors.credentials`. Default: false. */
    withCredentials?: boolean | undefined;
}

/** `"connecting"` also covers the waits between attempts. `"closed"` is final. */
type ChannelClientState = "connecting" | "open" | "closed";
/**
 * Follows one channel from a page: every message once and in order, across lost connections. It
 * connects by itself; hooks set right after the constructor miss nothing. `Message` is the type of
 * what is published, and is not checked.
 *
 * @example
 * new ChannelClient("/news").onMessage((headline) => console.log(headline));
 */
declare class ChannelClient<Message = unknown> {
    #private;
    /** `url` is where the server calls `subscribe`. It may be relative to the page. */
    constructor(url: string | URL, options?: ChannelClientOptions);
    /** Whether messages can arrive now, later or never again. */
    get state(): ChannelClientState;
    /** The transport in use, while the state is `"open"`. */
    get transport(): ChannelTransport | undefined;
    /**
     * Where a new client would go on from. Of messages that came together, it moves with the last,
     * so one that is saved in `onMessage` may repeat a message but never skips one.
     */
    get cursor(): string | undefined;
    /** Sets the hook for each message. A promise that it returns is not waited for. */
    onMessage(hook: (message: Message) => unknown): this;
    /** Sets the hook for a gap: the server no longer knows the cursor. All that it keeps follows. */
    onMissed(hook: () => unknown): this;
    /** Sets the hook for each change of `state`. */
    onStateChange(hook: (state: ChannelClientState) => unknown): this;
    /** Sets the hook for a `ChannelClientError`, and for what other hooks throw. Default: the console. */
    onError(hook: (error: Error) => unknown): this;
    /** Disconnects for good, at once. No message follows, even of those that have arrived. */
    close(): void;
}

/** An error of the client's own. Match on `code`, which is stable; the message may improve. */
interface ChannelClientError extends Error {
    /** Which error it is. */
    readonly code: "LW_CHANNEL_REFUSED" | "LW_CHANNEL_UNUSABLE" | "LW_INVALID_ARGUMENT";
    /** The HTTP status of a refusal. */
    readonly status?: number;
}

export { ChannelClient };
export type { ChannelClientError, ChannelClientOptions, ChannelClientState, ChannelTransport };
