/// <reference types="node" />
/// <reference lib="esnext.disposable" />
import { MessagePort } from 'node:worker_threads';
import { Duplex } from 'node:stream';
import { X509Certificate } from 'node:crypto';

/** A path, or a `file:` URL such as `new URL("page.html", import.meta.url)`. */
type FilePath = string | URL;
/** Whether a file is at `path`. False for a folder. */
declare function fileExists(path: FilePath): boolean;
/** Whether a folder is at `path`. False for a file. */
declare function pathExists(path: FilePath): boolean;
/** The file's size in bytes, or -1 when there is no such file. */
declare function fileSize(path: FilePath): number;
/** When the file last changed, or `undefined` when there is no such file. */
declare function fileLastModified(path: FilePath): Date | undefined;
/** The system's folder for temporary files, with its trailing separator. */
declare function tempPath(): string;

/** The long form of an `EventPump`'s option `record`. */
interface RecordOptions {
    /** The file. It holds whatever peers send, passwords too. */
    path: FilePath;
    /** The recording ends before its file would be larger. Default: 1 GiB. */
    maxBytes?: number;
}
/** The long form of an `EventPump`'s option `replay`. */
interface ReplayOptions {
    /** The recording. */
    path: FilePath;
    /** With false, the replay goes on when the program sends something else. Default: true. */
    check?: boolean;
}

/** An error of this library. Match on `code`, which is stable; the message may improve. */
declare class LacewingError extends Error {
    /** The name of its class. */
    readonly name: string;
    /** One of the `LW_` codes in the manual, or the system's own, such as `EADDRINUSE`. */
    readonly code: string;
    constructor(code: string, message: string, options?: {
        cause?: unknown;
    });
}
/** A request that cannot be served. Thrown from a hook, its status and message are the reply. */
declare class HttpError extends LacewingError {
    /** The name of its class. */
    readonly name: string;
    /** The reply's status, from 400 to 599. */
    readonly status: number;
    /** Headers for the reply, such as `WWW-Authenticate` or `Retry-After`. */
    readonly headers: Readonly<Record<string, string>>;
    constructor(status: number, message: string, options?: {
        code?: string;
        cause?: unknown;
        headers?: Readonly<Record<string, string>>;
    });
}

/** What a game loop tells each step. */
interface Step {
    /** How many steps ran before this one. */
    readonly index: number;
    /** The simulated time that a step covers, always `1000 / hz`. */
    readonly deltaMs: number;
    /** How long after its due time this step begins. */
    readonly lateMs: number;
    /** How many steps were left out just before this one, because the loop was over `maxLagMs` behind. */
    readonly skipped: number;
}

/** How a connection is cut into messages. */
interface FramingOptions {
    /** `"length"` puts each message's size before it, and `"lines"` a line feed after it. */
    type: "length" | "lines";
    /** A peer that sends a larger message is dropped. At most 1 GiB. Default: 1 MiB. */
    maxMessageBytes?: number;
    /** For `"length"`: the size of the prefix, which does not count itself. Default: 4. */
    prefixBytes?: 1 | 2 | 4;
    /** For `"length"`: the byte order of the prefix. Default: false. */
    littleEndian?: boolean;
}

/** Limits on what waits to be sent to one peer. */
interface QueueOptions {
    /**
     * Once this many bytes are `queued`, `write` returns false, and `onDrain` runs later. Default:
     * 256 KiB.
     */
    highWaterBytes?: number;
    /** With more than this `queued`, the next write disconnects the peer. Default: 32 MiB. */
    maxQueuedBytes?: number;
}

/** Options of a `Client`, and of each connection of a `Server`. `Infinity` turns a limit off. */
interface ClientOptions extends QueueOptions {
    /** A connection with no traffic either way for this long is dropped. Default: `Infinity`. */
    idleTimeoutMs?: number;
    /**
     * A connection whose peer sends nothing for this long is dropped, whatever is sent to it.
     * Default: `Infinity`.
     */
    receiveTimeoutMs?: number;
    /**
     * After `client.close()`, a peer that reads nothing or stays open for this long is disconnected.
     * Default: 30,000.
     */
    closeTimeoutMs?: number;
    /** Makes each write one message, and gives `onData` whole ones. Default: none. */
    framing?: FramingOptions | FramingOptions["type"] | undefined;
}
/** Limits on a `Server` and its clients. `Infinity` turns one off. */
interface ServerLimits extends ClientOptions {
    /** The most connections at once. Further ones are refused. Default: 65,536. */
    maxConnections?: number;
    /**
     * How many messages each client may send in a second. A burst may be twice as many, and a client
     * that sends more is dropped. Without `framing`, each piece for `onData` is one. Default:
     * `Infinity`.
     */
    maxMessagesPerSecond?: number;
    /** Like `maxMessagesPerSecond`, but counts the messages' bytes. Default: `Infinity`. */
    maxBytesPerSecond?: number;
}

/** How a server speaks TLS. These hold for every certificate that it loads. */
interface TlsOptions {
    /** The oldest version that a client may use. Default: `"TLSv1.2"`. */
    minVersion?: "TLSv1.2" | "TLSv1.3";
    /** How long a client may take from connecting to the end of its handshake. Default: 10,000. */
    handshakeTimeoutMs?: number;
}

/** Options of a `Udp`. For the queues, each datagram counts as its size plus 128 bytes. */
interface UdpOptions {
    /** Allows sending to broadcast addresses. Default: false. */
    broadcast?: boolean;
    /** While this much waits to be sent, `send` drops its datagram. Default: 16 MiB. */
    maxQueuedBytes?: number;
    /**
     * While this much of one sender's waits for a tick, its further datagrams are dropped. All
     * senders together may have twice as much waiting. Default: 4 MiB.
     */
    maxUnreadBytes?: number;
    /**
     * How many datagrams each host and port may send in a second. A burst may be twice as many, and
     * the rest are dropped. Default: `Infinity`.
     */
    maxMessagesPerSecond?: number;
    /** Like `maxMessagesPerSecond`, but counts the datagrams' own bytes. Default: `Infinity`. */
    maxBytesPerSecond?: number;
}

/** Limits on a channel's history. The newest message is always kept. */
interface HistoryOptions {
    /** The most messages. Default: 1000. */
    historySize?: number;
    /** The most bytes of JSON. Default: 4 MiB. */
    historyBytes?: number;
}
/** Options of one channel. */
interface ChannelOptions extends HistoryOptions {
    /** Keeps track of who is subscribed, for `owners` and `onPresence`. Default: false. */
    presence?: boolean;
}
/** Options for all of a webserver's channels. */
interface ChannelsOptions extends HistoryOptions {
    /** How long a subscriber waits for a message before it is sent an empty page. Default: 25,000. */
    pollTimeoutMs?: number;
    /** A channel with no subscriber and no publish for this long is freed. Default: 1 hour. */
    unusedTimeoutMs?: number;
    /** The largest message, as JSON; a larger one throws. Default: 1 MiB. */
    maxMessageBytes?: number;
    /**
     * The most channels in this process. Beyond it, unused ones are freed early. Default: 100,000.
     */
    maxChannels?: number;
    /**
     * The memory for all histories. Beyond it, channels without subscribers are freed, and then old
     * messages are dropped. Default: 256 MiB.
     */
    maxTotalBytes?: number;
    /** How long the id of a publish is remembered. Default: 5 minutes. */
    idTimeoutMs?: number;
    /** The most ids that are remembered. Beyond it, the oldest are forgotten early. Default: 100,000. */
    maxIds?: number;
    /**
     * The people of a killed process go from a channel's presence after this long. Others go half as
     * long after their last subscription. Default: 10,000.
     */
    presenceTimeoutMs?: number;
}

/** Limits and switches of a webserver's HTTP. `Infinity` lifts a limit. */
interface HttpOptions extends QueueOptions {
    /** Further connections are refused. Default: 65,536. */
    maxConnections?: number;
    /** The most bytes in the request line and headers; beyond it, 414 or 431. Default: 16 KiB. */
    maxHeadBytes?: number;
    /** The largest body, before and after decompression; beyond it, 413. Default: 16 MiB. */
    maxBodyBytes?: number;
    /**
     * The memory for the bodies of all requests that are not yet finished; beyond it, 503. Large
     * bodies get 503 once half is in use. Default: 256 MiB.
     */
    maxBufferedBodyBytes?: number;
    /** The most fields in a query or a form; beyond it, 413. Default: 10,000. */
    maxFields?: number;
    /** How many requests of one connection are open at once; the rest wait. Default: 32. */
    maxPipelinedRequests?: number;
    /** How many requests of one HTTP/2 connection are open at once. Default: 128. */
    maxConcurrentStreams?: number;
    /** How many large files are being sent at once; beyond it, 503. Default: 2048. */
    maxFileSends?: number;
    /** How long the request line and headers may take to arrive; beyond it, 408. Default: 30,000. */
    headTimeoutMs?: number;
    /**
     * How long a body may stop arriving (408), or a client may stop reading its reply. It does not
     * limit how long a request is held. Default: 60,000.
     */
    idleTimeoutMs?: number;
    /** How long a connection is kept between requests. Default: 75,000, to outlast most proxies. */
    keepAliveTimeoutMs?: number;
    /**
     * How long a hook may go on waiting after the client has closed its sending side. After that, the
     * client counts as gone. Default: 500.
     */
    halfCloseGraceMs?: number;
    /** Offers HTTP/2 on the secure port. Default: true. */
    http2?: boolean;
    /** Compresses text replies for clients that accept it, on the I/O thread. Default: false. */
    compress?: boolean;
    /** Sends errors as `application/problem+json` to clients that ask for JSON. Default: false. */
    problemDetails?: boolean;
    /**
     * The charset to assume for text that names none and is not UTF-8, such as `"windows-1252"`.
     * Without it, such text gets 400.
     */
    fallbackCharset?: string;
}

/** Limits of a WebSocket, on either side. `Infinity` lifts one. */
interface WebSocketLimits extends QueueOptions {
    /** The largest message accepted; a larger one closes the socket with 1009. Default: 16 MiB. */
    maxMessageBytes?: number;
    /**
     * How many messages and pings the peer may send in a second. A burst may be twice as many, and
     * more closes the socket with 1008. Default: `Infinity`.
     */
    maxMessagesPerSecond?: number;
    /** Like `maxMessagesPerSecond`, but counts the messages' bytes. Default: `Infinity`. */
    maxBytesPerSecond?: number;
    /** How often to ping the peer. Default: 25,000, which is below most proxies' idle time-outs. */
    pingIntervalMs?: number;
    /** A peer is disconnected after `pingIntervalMs` plus this much silence. Default: 30,000. */
    pingTimeoutMs?: number;
}
/** A webserver's WebSockets. The queue options default to the webserver's own. */
interface WebSocketOptions extends WebSocketLimits {
    /**
     * Other origins that may connect, such as `"https://app.example"` or `"file://"`, or `"*"` for
     * all.
     */
    origins?: readonly string[] | "*";
    /** A socket that resumes counts as dropped after this much silence, at both ends. Default: 4000. */
    dropTimeoutMs?: number;
    /**
     * The most that is kept for all dropped sockets together. Beyond it, the one that keeps the most
     * is ended. Default: 256 MiB.
     */
    maxAbsentBytes?: number;
}

/** Limits on multipart forms. Beyond one of them the reply is 413, unless another is named. */
interface UploadOptions {
    /** The largest file. Default: 4 GiB. */
    maxFileBytes?: number;
    /** The most files in one request. Default: 1000. */
    maxFiles?: number;
    /** The largest field other than a file. `maxBodyBytes` limits their total. Default: 4 MiB. */
    maxFieldBytes?: number;
    /** The largest multipart request. Default: 8 GiB. */
    maxUploadBytes?: number;
    /** The disk space for all temporary files together; beyond it, 507. Default: 16 GiB. */
    maxTempBytes?: number;
    /** Where the temporary files go. Default: `tempPath()`. */
    tempFolder?: FilePath;
}

/** A pump's counters at one moment. Totals cover all its servers and clients since its creation. */
interface PumpStats {
    /** Ticks that have run, in any mode. */
    readonly ticks: number;
    /** Events handled, timers and posts among them. */
    readonly events: number;
    /** Time spent handling them, hooks included. */
    readonly busyMs: number;
    /** Bytes of events that wait for a tick. */
    readonly eventBacklogBytes: number;
    /** Bytes of commands that the I/O thread has yet to pick up. */
    readonly commandBacklogBytes: number;
    /** Connections that are open now. */
    readonly connections: number;
    /** Connections accepted. */
    readonly connectionsAccepted: number;
    /** Connections refused by `remoteAddress`, by `maxConnections` or by a full event queue. */
    readonly connectionsRefused: number;
    /** HTTP requests received. */
    readonly requests: number;
    /** HTTP requests refused before any hook saw them: malformed, too large, or for lack of room. */
    readonly requestsRefused: number;
    /** UDP datagrams received and queued for your hooks. */
    readonly datagramsReceived: number;
    /** Datagrams dropped on arrival, because the application was behind. */
    readonly datagramsDropped: number;
    /** Datagrams refused by `remoteAddress` or a rate limit, or for coming from port 0. */
    readonly datagramsRefused: number;
    /** Datagrams handed to the operating system to send. */
    readonly datagramsSent: number;
    /** Datagrams not sent, because the send queue was full or the send failed. */
    readonly datagramsUnsent: number;
}
/** How long a pump's ticks took, and how late its steps began. */
interface PumpTimings {
    /** Each tick that had work, hooks included. Empty ticks are not timed. */
    readonly tickTime: Histogram;
    /**
     * How late each step of `steps` or `runFixedStep` began. If steps were skipped, the next one
     * records the whole delay.
     */
    readonly stepLateness: Histogram;
}
/** A distribution of durations, counted since the pump was created. */
interface Histogram {
    /** How many durations there were. */
    readonly count: number;
    /** Their total. */
    readonly sumMs: number;
    /** Cumulative buckets, lowest first. Each counts the durations up to its `upToMs`. */
    readonly buckets: readonly {
        readonly upToMs: number;
        readonly count: number;
    }[];
}

/** The hook that held a step up the longest. */
interface SlowHook {
    /** Such as `"onMessage"`, `"onGet /scores"` or `"Timer"`. */
    readonly name: string;
    /** The address of the peer that it ran for, as `"host:port"`, if there is one. */
    readonly peer: string | undefined;
    /** How long that one call took. */
    readonly durationMs: number;
}

/** Why a step is late. The four parts add up to `delayMs`. */
interface LateStepReport {
    /** The step that is about to run. */
    readonly step: Step;
    /** The time that the loop has lost, without what earlier reports have explained. */
    readonly delayMs: number;
    /** The part that is due to the previous step's body. */
    readonly bodyMs: number;
    /** The part that is due to hooks. */
    readonly hooksMs: number;
    /** The part that is due to Node's loop: other callbacks, and garbage collection between them. */
    readonly nodeLoopMs: number;
    /** The part in which the system did not run this thread, although it had work or was due to wake. */
    readonly coreWaitMs: number;
    /** The slowest of the hooks that held the step up, if any did. */
    readonly slowestHook: SlowHook | undefined;
}

/** The rate of a game loop, and the limits on its ticks. */
interface FixedStepOptions {
    /** Steps a second. */
    hz: number;
    /** The most events that one tick handles. Default: no limit. */
    maxEvents?: number;
    /** A tick begins no further hook after this long. Default: no limit. */
    budgetMs?: number;
    /**
     * Late steps run back to back to catch up, unless the loop is further behind than this. Then it
     * skips them. Default: 1000.
     */
    maxLagMs?: number;
    /**
     * Runs hooks as events arrive between steps. With false, they run once before each step. Default:
     * true for `steps`, and false for `runFixedStep`.
     */
    tickBetweenSteps?: boolean;
    /**
     * To begin a step on time, the loop wakes a little early and busy-waits. This is the longest that
     * it busy-waits for one step; 0 turns that off. Default: 16.
     */
    maxSpinMs?: number;
    /**
     * Called just before a step's body if the loop has lost over half a step, with the causes. The
     * steps that then catch up are not reported.
     */
    onLateStep?: (report: LateStepReport) => unknown;
}
/** Options of `steps`. */
interface StepsOptions extends FixedStepOptions {
    /** Ends the loop when it aborts, with no error. A body that is running ends first. */
    signal?: AbortSignal;
}

/** Options of an `EventPump`. */
interface EventPumpOptions {
    /** For bundled applications: the file into which `lacewing-ts/io` was bundled. */
    ioEntry?: FilePath;
    /**
     * The size limit of each queue between the two threads. When the event queue is half full,
     * connections stop reading. When it is full, requests get 503 and new connections are refused.
     * Default: 32 MiB.
     */
    maxBacklogBytes?: number;
    /**
     * How long a call such as `host` waits for the I/O thread before it treats the thread as dead.
     * Default: 30,000.
     */
    ioTimeoutMs?: number;
    /** Writes all that the program hears to this file, for `replay`. It holds peers' passwords too. */
    record?: FilePath | RecordOptions | undefined;
    /** Gives the program a recorded run again, with no socket and as fast as it can go. */
    replay?: FilePath | ReplayOptions | undefined;
}
/** Limits on one `tick`. What a tick leaves undone waits for the next, in order. */
interface TickOptions {
    /** Handle no more events than this. */
    maxEvents?: number;
    /** Begin no further hook after this long. At least one event is handled. */
    budgetMs?: number;
    /** If nothing is waiting, sleep this long at most for the first event. */
    waitMs?: number;
}
/** Options of the `close` methods that let work in progress finish first. */
interface CloseOptions {
    /** Connections that are still open after this long are disconnected. */
    deadlineMs?: number;
}
/**
 * Decides when your network callbacks (hooks) run. Sockets live on a background I/O thread, which
 * queues their events. A tick runs the hooks for those events on this thread. Run ticks with
 * `steps`, `startEventLoop`, `runFixedStep` or `tick`.
 */
declare class EventPump {
    #private;
    constructor(options?: EventPumpOptions);
    /** Whether `close` was called. */
    get closed(): boolean;
    /**
     * Whether a tick has reached a `postEventLoopExit` request. Check it in a loop of your own. The
     * pump's own loops reset it when they end. In a replay it is also true once the recording is over.
     */
    get exitPosted(): boolean;
    /**
     * The pump's clock, in milliseconds. It never goes back, and only the difference between two
     * readings has a meaning. `Timer` and `steps` go by it.
     */
    get now(): number;
    /**
     * In a hook: when the I/O thread read the event, on the clock of `now`. In a `Timer`'s hook it is
     * the due time, and in a posted function what it was at the `post`. Elsewhere it is `now`.
     */
    get eventTime(): number;
    /**
     * Runs the hooks for the events that are waiting, and returns how many events it handled. If one
     * peer has sent a flood of messages, some of those may stay for the next tick.
     */
    tick(options?: TickOptions): number;
    /**
     * A game loop: `for await (const step of pump.steps({ hz: 60 }))`. Hooks and Node's own event
     * loop run between steps. No hook begins while the body runs, even if it awaits. The loop ends
     * after `postEventLoopExit` or `close`, or when `signal` aborts. It throws if the I/O thread
     * dies.
     */
    steps(options: StepsOptions): AsyncIterableIterator<Step>;
    /**
     * Runs hooks as events arrive, beside Node's own timers and promises. Resolves after
     * `postEventLoopExit` or `close`, and rejects if the I/O thread dies.
     */
    startEventLoop(): Promise<void>;
    /** Ends `steps`, `startEventLoop` or `runFixedStep`, once what was posted before it has run. */
    postEventLoopExit(): void;
    /**
     * For a program with its own scheduler. Calls `onTickNeeded` when events are waiting, so that you
     * can arrange a `tick`. It calls again only after that tick, when events are left or more arrive.
     */
    startSleepyTicking(onTickNeeded: () => unknown): void;
    /** Stops the calls to `onTickNeeded`. */
    stopSleepyTicking(): void;
    /**
     * A game loop that blocks this thread. It sleeps, ticks and calls `step`, `hz` times a second
     * with no drift. It returns when `step` returns `false`, or after `postEventLoopExit` or `close`.
     */
    runFixedStep(options: FixedStepOptions, step: (step: Step) => unknown): void;
    /**
     * For the program's own inputs from outside, such as a random seed or a database's answer. It
     * gives what `work` gives, which may be a promise. A recording keeps that, and a replay gives it
     * again without calling `work`.
     */
    capture<Result>(work: () => Result): Result;
    /** Runs `work` in the next tick, as a hook would run. */
    post(work: () => unknown): void;
    /**
     * For libraries that offer hooks of their own. Calls `hook` now, and waits for its promise if it
     * returns one, even in a blocked loop. Then calls `onError` (default: the pump's) or `onDone`: at
     * once if a tick is running, and otherwise in the next. A closed pump calls nothing.
     */
    runHook(hook: () => unknown, onError?: (error: Error) => unknown, onDone?: () => unknown): void;
    /**
     * Makes a port to transfer to another thread, where `new RemotePump(handle)` posts to this pump.
     * If you pass `onPost`, it receives this handle's values in place of the pump's `onPost` hook.
     */
    createHandle(onPost?: (value: unknown) => unknown): MessagePort;
    /** Sets the hook for values that other threads post through a `RemotePump`. */
    onPost(hook: (value: unknown) => unknown): this;
    /**
     * Sets the hook for errors of timers, of posted functions, and of servers and clients that have
     * no `onError` of their own.
     */
    onError(hook: (error: Error) => unknown): this;
    /** Returns the pump's counters. It needs no tick and does not block. */
    stats(): PumpStats;
    /** Histograms of how long ticks took and of how late steps began. Needs no tick. */
    timings(): PumpTimings;
    /**
     * Closes the pump's servers, clients and pools, and ends its I/O thread. Blocks until queued
     * output has been sent, for at most `deadlineMs` (default: 1000). No hook runs afterwards.
     */
    close(options?: CloseOptions): void;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/** Posts to a pump from another thread, and wakes it if it sleeps. */
declare class RemotePump {
    #private;
    /** `handle` is the result of `pump.createHandle()`, transferred to this thread. */
    constructor(handle: MessagePort);
    /**
     * Gives a copy of `value` to the pump's `onPost` hook. Throws `LW_BACKLOG_FULL`, and posts
     * nothing, when the pump is far behind. What is posted to a closed pump is dropped.
     */
    post(value: unknown): void;
    /** As the pump's own `postEventLoopExit`, after the values posted here before it. */
    postEventLoopExit(): void;
    /** Closes the handle. Values that were already posted still arrive. */
    close(): void;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/** Like `setInterval`, but its hook runs in a tick, so it also works in a blocked loop. */
declare class Timer {
    #private;
    constructor(pump: EventPump);
    /** Whether it is running. */
    get started(): boolean;
    /** Sets the hook, which is given the timer. */
    onTick(hook: (timer: Timer) => unknown): this;
    /**
     * Starts or restarts it. It does not drift. If several intervals pass without a tick, the hook
     * runs once for all of them.
     */
    start(intervalMs: number): this;
    /** Stops it. A call of the hook that was already due is cancelled. */
    stop(): void;
    /**
     * Runs the hook once in the next tick, even if the timer is stopped. The schedule stays as it is.
     */
    forceTick(): void;
    /** Stops it and removes its hook, so that a pending `forceTick` does not run either. */
    close(): void;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/** Options of a `ThreadPool`. */
interface ThreadPoolOptions {
    /** The most jobs that run at once. Default: one fewer than the cores, from 1 to 4. */
    threads?: number;
    /** How many more jobs may wait. Further ones fail with `LW_POOL_FULL`. Default: 1024. */
    maxQueued?: number;
    /** How long a job may run, not counting its wait for a thread. Default: 30,000. */
    timeoutMs?: number;
}
/** Options of one `run` of a `ThreadPool`. */
interface JobOptions {
    /** Buffers of the input to move instead of copying them. They are empty here afterwards. */
    transfer?: readonly ArrayBufferLike[];
    /** Fails the job with `LW_POOL_ABORTED`. If it has begun, its thread still finishes it. */
    signal?: AbortSignal;
}
/** The second argument of the function that does a `ThreadPool`'s job. */
interface JobContext {
    /** Marks buffers of the result to be moved, not copied, when the job returns. */
    readonly transfer: (...buffers: ArrayBufferLike[]) => void;
}

/**
 * Runs a module's default export on other threads, one job at a time on each. The threads start
 * when they are needed, and work through the queue whether or not the pump is turned.
 */
declare class ThreadPool<Input = unknown, Result = unknown> {
    #private;
    /** `module` is the file whose default export does the job. Throws `ENOENT` if it is missing. */
    constructor(pump: EventPump, module: FilePath, options?: ThreadPoolOptions);
    /** How many jobs have yet to call their callback or settle their promise. */
    get pending(): number;
    /**
     * Starts a job with a copy of `input`. `callback` runs once, in a tick. It gets every failure,
     * including a full queue. Only a wrong call throws.
     */
    run(input: Input, callback: (error: LacewingError | null, result: Result) => unknown): void;
    /** The same, with options. */
    run(input: Input, options: JobOptions, callback: (error: LacewingError | null, result: Result) => unknown): void;
    /** Without a callback, returns a promise. That needs Node's event loop to run, but no tick. */
    run(input: Input, options?: JobOptions): Promise<Result>;
    /** Ends the threads, even in the middle of a job. Every pending job fails with `LW_CLOSED`. */
    close(): void;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/** Options of `createSelfSignedCertificate`. */
interface SelfSignedOptions {
    /** DNS names, wildcards and IP addresses. Default: `localhost`, `127.0.0.1` and `::1`. */
    hosts?: readonly string[];
}
/** Makes a certificate that lasts a year, and its P-256 key, as PEM for `loadCertificate`. */
declare function createSelfSignedCertificate(options?: SelfSignedOptions): {
    cert: string;
    key: string;
};

/** A host and a port. It does not change once made. */
declare class Address {
    /** An IP address in its shortest form, or a name in lower case. */
    readonly host: string;
    /** The port, or 0 when none was given. */
    readonly port: number;
    /** Whether `host` is an IPv6 address. An IPv4 peer of a dual-stack listener is not. */
    readonly ipv6: boolean;
    /** Takes `("::1", 80)`, or both in one: `"example.com:80"`, `"[::1]:80"`. */
    constructor(host: string, port?: number);
    /**
     * The key to use for a limit per client. For IPv4 it is `host`. For IPv6 it is the `/64` prefix,
     * such as `"2001:db8:0:1::/64"`, because one user can usually choose any address within that.
     */
    get network(): string;
    /** Whether both have the same host and port. Names are not looked up. */
    equals(other: Address): boolean;
    /** As in a URL: `"127.0.0.1:80"`, `"[::1]:80"`. */
    toString(): string;
}

/** What can be written: text, which is sent as UTF-8, or bytes in any of their forms. */
type Data = string | ArrayBufferView | ArrayBufferLike;

/** Options of `loadCertificateFile` and `addCertificateFile`. */
interface CertificateFileOptions {
    /** The private key's file, unless the key is in the certificate's. */
    keyFile?: FilePath | undefined;
    /** For an encrypted key or a PFX. */
    passphrase?: string | undefined;
    /** A name that the certificate must be for. Use it if the file holds several certificates. */
    commonName?: string | undefined;
    /** Loads the files again whenever they change. Default: false. */
    watch?: boolean | undefined;
}
/** A certificate in memory. `cert` may hold the chain, and the key too. */
type CertificateData = {
    cert: Data;
    key?: Data | undefined;
    passphrase?: string | undefined;
} | {
    pfx: Data;
    passphrase?: string | undefined;
};

/** Options of `loadSystemCertificate`. */
interface SystemCertificateOptions {
    /** Whose store it is, on Windows. Default: `"CurrentUser"`. */
    location?: "CurrentUser" | "LocalMachine" | undefined;
    /** For an encrypted key or a PFX in a folder. */
    passphrase?: string | undefined;
    /** Loads the files that were found again whenever they change. Not on Windows. Default: false. */
    watch?: boolean | undefined;
}
/**
 * The base class of servers that support TLS. Each `load` method checks a certificate and makes it
 * the default for new connections. If it throws, the earlier certificate stays in use.
 */
declare abstract class CertificateOwner {
    /** Whether a certificate has been loaded or added. */
    get certificateLoaded(): boolean;
    /** When its certificate expires. With several certificates, the earliest date. */
    get certificateExpiry(): Date | undefined;
    /** Loads the default certificate from a PEM, DER or PFX file. */
    loadCertificateFile(file: FilePath, options?: CertificateFileOptions): this;
    /** Loads the default certificate from PEM, DER or PFX in memory. */
    loadCertificate(data: CertificateData): this;
    /**
     * Adds a certificate for the clients that ask for one of its names (SNI). It replaces one that
     * was added for the same names with the same kind of key.
     */
    addCertificate(data: CertificateData): this;
    /**
     * Like `addCertificate`, but reads a file. With `watch`, it reloads the file when that changes.
     */
    addCertificateFile(file: FilePath, options?: CertificateFileOptions): this;
    /**
     * Loads the certificate for `commonName` from a store. On Windows that is a system store, such as
     * `"MY"`. Elsewhere it is a folder, and `"MY"` means `/etc/letsencrypt/live`.
     */
    loadSystemCertificate(store: FilePath, commonName: string, location?: SystemCertificateOptions["location"] | SystemCertificateOptions): this;
}

/** Which certificates a server accepts from its clients. */
interface ClientCertificateOptions {
    /** The certificates of the authorities to trust, as PEM or DER. No others are trusted. */
    ca: Data | readonly Data[];
    /** `false` also lets in clients that send none. A bad one is always refused. Default: true. */
    required?: boolean | undefined;
}
/** The TLS options of a `Server` and a `Webserver`. */
interface ServerTlsOptions extends TlsOptions {
    /** Asks each client for a certificate, and verifies it. Default: none is asked for. */
    clientCertificates?: ClientCertificateOptions | undefined;
}

/** How a client connects, and whom it trusts over TLS. */
interface ConnectOptions {
    /** How long look-up, connecting and handshakes may take together. Default: 30,000. */
    timeoutMs?: number;
    /** The certificates to trust, as PEM, in place of the usual authorities. */
    ca?: Data | readonly Data[];
    /** The name that the server's certificate must have. Default: the host. */
    serverName?: string;
    /**
     * `false` accepts any certificate, so anyone in between can pose as the server. Default: true.
     */
    verify?: boolean;
    /**
     * A client certificate, for a server that asks: PEM, DER or PFX. It may hold its chain and key.
     */
    cert?: Data | undefined;
    /** The private key of `cert`. */
    key?: Data | undefined;
    /** For an encrypted key or a PFX. */
    passphrase?: string | undefined;
}

/** The base class of TCP and WebSocket connections, on both the server's and the client's side. */
declare abstract class Connection {
    /** False once either side has ended the connection. */
    get connected(): boolean;
    /** Bytes that were written and have yet to be sent. A file counts as 64 KiB until it is sent. */
    get queued(): number;
    /** Whether `pause` is in force. */
    get paused(): boolean;
    /** Stops delivering incoming data. Once the buffers are full, the peer has to wait too. */
    pause(): void;
    /** Undoes `pause`. */
    resume(): void;
    /** Ends the connection after what is queued. No more data is delivered. */
    close(): void;
    /** Ends the connection at once, dropping what is queued. */
    disconnect(): void;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/** A TCP or TLS connection to a server. It can connect again after it has ended. */
declare class Client extends Connection {
    #private;
    constructor(pump: EventPump, options?: ClientOptions);
    /** Whether an attempt is under way. */
    get connecting(): boolean;
    /** True from `onConnect` until either side ends the connection. */
    get connected(): boolean;
    /** The server's IP address and port, from `onConnect` until the next attempt. */
    get address(): Address | undefined;
    /** Sets the hook for an attempt that has succeeded, with its TLS handshake if it has one. */
    onConnect(hook: () => unknown): this;
    /**
     * Sets the hook for incoming bytes, in pieces of any size. With `framing`, it gets whole
     * messages.
     */
    onData(hook: (data: Buffer) => unknown): this;
    /**
     * Sets the hook that runs when the server has finished sending, but may still read. You must then
     * call `close`, now or later. Without this hook, the client sends what is queued and closes.
     */
    onEnd(hook: () => unknown): this;
    /** Sets the hook that runs when you can write again, after `write` returned false. */
    onDrain(hook: () => unknown): this;
    /** Sets the hook for the end of a connection. It comes once for each `onConnect`. */
    onDisconnect(hook: () => unknown): this;
    /**
     * Sets the hook for a failed attempt, a connection ended by a limit, and what other hooks throw.
     */
    onError(hook: (error: Error) => unknown): this;
    /** Starts to connect in plain text. `onConnect` or `onError` follows. */
    connect(host: string, port: number, options?: Pick<ConnectOptions, "timeoutMs">): this;
    /** Starts to connect with TLS, verifying the server. `onConnect` or `onError` follows. */
    connectSecure(host: string, port: number, options?: ConnectOptions): this;
    /** Queues a copy of `data`, even while connecting. If it returns false, wait for `onDrain`. */
    write(data: Data): boolean;
    /** Queues a file, which the I/O thread streams. If it cannot be read, the connection is cut. */
    writeFile(path: FilePath): boolean;
}

/** Options of `toDuplex`. */
interface DuplexOptions {
    /**
     * Keeps the writing side open after the peer has finished sending, until you call `end()`.
     * Default: false, which ends it with the reading side, unless a stream is piped into it.
     */
    allowHalfOpen?: boolean;
}
/**
 * Wraps a connection in a Node stream, which replaces its hooks for data, drain and end. The stream
 * needs both ticks and Node's event loop, so it does not work in a blocked loop.
 */
declare function toDuplex(connection: Connection, options?: DuplexOptions): Duplex;

/** Where to listen, and which peers to accept. */
interface FilterOptions {
    /** The port; 0 asks the system for a free one. */
    localPort?: number | undefined;
    /** The local address, such as `"127.0.0.1"`. Default: all of them. */
    localAddress?: string | undefined;
    /** The only peers let in: IP addresses, or ranges such as `"10.0.0.0/8"`. Default: anyone. */
    remoteAddress?: string | Address | readonly (string | Address)[] | undefined;
    /** `false` listens on IPv4 alone. Default: both families, where the machine has them. */
    ipv6?: boolean | undefined;
    /** Lets `Udp` sockets share a port. A TCP port can always be bound again at once. */
    reuse?: boolean | undefined;
    /**
     * Lets several processes listen on one TCP port. It needs Linux and Node 22.12. Default: true
     * where it has those, in a worker of `node:cluster` or pm2, unless the port is 0.
     */
    sharePort?: boolean | undefined;
    /** A Unix socket to listen on, in place of a port. Its peers have the host `"unix"`. */
    path?: FilePath | undefined;
}
/**
 * `FilterOptions` as a class that validates them. `host` reads it once, so later changes do not
 * affect a server that is listening.
 */
declare class Filter implements FilterOptions {
    /** The port; 0 asks the system for a free one. */
    localPort: number | undefined;
    /** The local address. */
    localAddress: string | undefined;
    /** The only peers let in. */
    remoteAddress: FilterOptions["remoteAddress"];
    /** `false` listens on IPv4 alone. */
    ipv6: boolean;
    /** Lets `Udp` sockets share a port (`SO_REUSEADDR`). */
    reuse: boolean;
    /** Lets several processes listen on one TCP port. */
    sharePort?: boolean | undefined;
    /** A Unix socket to listen on, in place of a port. */
    path?: FilePath | undefined;
    constructor(options?: FilterOptions);
}

/** One connection to a `Server`. Once it has ended, writing to it does nothing. */
declare class ServerClient<Tag = unknown> extends Connection {
    protected constructor();
    #private;
    /** The client's IP address and port. */
    readonly address: Address;
    /** The application's own data for this client. */
    tag: Tag | undefined;
    /** The certificate that it presented, which has been verified. Needs `clientCertificates`. */
    get certificate(): X509Certificate | undefined;
    /** Queues a copy of `data`. Returns false if too much is queued; then wait for `onDrain`. */
    write(data: Data): boolean;
    /** Queues a file, which the I/O thread streams. If it cannot be read, the connection is cut. */
    writeFile(path: FilePath): boolean;
}

/** Options of a `Server`. `Infinity` turns a limit off. */
interface ServerOptions extends ServerLimits, ServerTlsOptions {
}
/**
 * A TCP server, which speaks TLS once it has a certificate. `Tag` is the type of its clients'
 * `tag`.
 */
declare class Server<Tag = unknown> extends CertificateOwner {
    #private;
    constructor(pump: EventPump, options?: ServerOptions);
    /** Whether it is listening. */
    get hosting(): boolean;
    /** The port that it is listening on. A Unix socket has none. */
    get port(): number | undefined;
    /** Whether `close` has finished. */
    get closed(): boolean;
    /** The clients between their `onConnect` and their `onDisconnect`, oldest first. A snapshot. */
    get clients(): readonly ServerClient<Tag>[];
    /** Sets the hook for a new client. */
    onConnect(hook: (client: ServerClient<Tag>) => unknown): this;
    /**
     * Sets the hook for incoming bytes, in pieces of any size. With `framing`, it gets whole
     * messages.
     */
    onData(hook: (client: ServerClient<Tag>, data: Buffer) => unknown): this;
    /**
     * Sets the hook that runs when a client has finished sending, but may still read. You must then
     * call `client.close()`, now or later. Without this hook, the server sends what is queued and
     * closes the client.
     */
    onEnd(hook: (client: ServerClient<Tag>) => unknown): this;
    /** Sets the hook that runs when you can write to a client again, after `write` returned false. */
    onDrain(hook: (client: ServerClient<Tag>) => unknown): this;
    /** Sets the hook for the end of a connection, by either side. It is the client's last hook. */
    onDisconnect(hook: (client: ServerClient<Tag>) => unknown): this;
    /** Sets the hook for what other hooks throw, and for peers that were refused or dropped. */
    onError(hook: (error: Error, client?: ServerClient<Tag>) => unknown): this;
    /** Starts to listen, or throws. You can read `port` as soon as it returns. */
    host(where: number | FilterOptions): this;
    /** Stops listening, and frees the port. Clients stay connected. */
    unhost(): void;
    /** Writes to many clients, by default all. The data is copied once, however many they are. */
    broadcast(data: Data, clients?: Iterable<ServerClient<Tag>>): void;
    /**
     * Frees the port at once. Closes each client when its queued data has been sent, or after
     * `deadlineMs` (default: 5000). The promise needs no tick. In a blocked loop, check `closed`.
     */
    close(options?: CloseOptions): Promise<void>;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/** A UDP socket. It handles both IPv4 and IPv6, unless the options of `host` restrict it. */
declare class Udp {
    #private;
    constructor(pump: EventPump, options?: UdpOptions);
    /** Whether it has a port, by `host` or by a first `send`. */
    get hosting(): boolean;
    /** The port that it receives on and sends from. */
    get port(): number | undefined;
    /** Whether `close` has finished. */
    get closed(): boolean;
    /** Bytes that wait to be sent, counting 128 extra for each datagram. */
    get queued(): number;
    /** Sets the hook for a datagram. It may keep both arguments. */
    onData(hook: (address: Address, data: Buffer) => unknown): this;
    /** Sets the hook for datagrams that could not be sent, and for what `onData` throws. */
    onError(hook: (error: Error, address?: Address) => unknown): this;
    /** Binds a port, or throws. You can read `port` as soon as it returns. */
    host(where: number | FilterOptions): this;
    /** Frees the port. */
    unhost(): void;
    /**
     * Queues a copy of `data` as one datagram, first binding a free port if there is none. Gives
     * false if it was dropped because the queue is full.
     */
    send(address: Address | string, data: Data): boolean;
    /**
     * Frees the port when the queued datagrams have been sent, or after `deadlineMs` (default: 5000).
     * The promise needs no tick. In a blocked loop, check `closed`.
     */
    close(options?: CloseOptions): Promise<void>;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/** Markup that is safe to put in a page. Made by `html`. */
declare class Html {
    protected constructor();
    #private;
    /** The markup. */
    toString(): string;
}
/**
 * A template tag that escapes each value for its position: between tags, in an attribute, in a
 * script or in a style. If no escaping makes a value safe, as in a `javascript:` link, it throws
 * `LW_UNSAFE_VALUE`. Other `html` values go in as markup, and arrays are joined. `undefined`,
 * `null` and `false` insert nothing.
 */
declare function html(strings: TemplateStringsArray, ...values: unknown[]): Html;
declare namespace html {
    /** Inserts `markup` without escaping it. Never give it a user's text. */
    var raw: (markup: string) => Html;
}

/** The fields of a query or a form, or a request's cookies. It reads like `URLSearchParams`. */
declare class Fields implements Iterable<[string, string]> {
    protected constructor();
    #private;
    /** How many fields there are, repeats included. */
    get size(): number;
    /** The first value for `name`, or `null`, as `URLSearchParams` has it. */
    get(name: string): string | null;
    /** Every value for `name`, in order. */
    getAll(name: string): string[];
    /** Whether there is a field `name`; if `value` is given, one with that value. */
    has(name: string, value?: string): boolean;
    /** The names in order, repeats included. */
    keys(): IterableIterator<string>;
    /** The values in order. */
    values(): IterableIterator<string>;
    /** The names and values in order. */
    entries(): IterableIterator<[string, string]>;
    /** Calls `visit` for each field. */
    forEach(visit: (value: string, name: string, fields: Fields) => void): void;
    /** The fields as a query string. */
    toString(): string;
    /** As `entries`. */
    [Symbol.iterator](): IterableIterator<[string, string]>;
}

/** Where and for how long a browser keeps a cookie. */
interface CookieOptions {
    /** How long it is kept. With neither this nor `expires`, until the browser closes. */
    maxAgeMs?: number;
    /** When it expires. */
    expires?: Date;
    /** The paths that it is sent to. Default: `"/"`. */
    path?: string;
    /** Shares it with this domain and its subdomains. Default: this host alone. */
    domain?: string;
    /** Sends it over HTTPS only. Default: whether this request came over HTTPS. */
    secure?: boolean;
    /** Hides it from the page's scripts. Default: true. */
    httpOnly?: boolean;
    /** Whether it goes with requests from other sites. Default: `"lax"`, or `"none"` if partitioned. */
    sameSite?: "strict" | "lax" | "none";
    /**
     * For a page in another website's frame: the browser keeps a separate cookie for each website.
     */
    partitioned?: boolean;
}

/** Options of `serveFiles`. */
interface FileOptions {
    /** The file to send when a folder is requested, or several to try. Default: `"index.html"`. */
    index?: string | readonly string[] | false;
    /** Lists a folder that has no index file. Default: false. */
    listings?: boolean;
    /** Sends `NAME.br` or `NAME.gz` for `NAME` to clients that accept it. Default: true. */
    precompressed?: boolean;
    /** The `Cache-Control` header. Default: `"no-cache"`, so that browsers ask before each reuse. */
    cacheControl?: string;
    /** Extra headers for every file of the folder. A list sends the header several times. */
    headers?: Readonly<Record<string, string | readonly string[]>>;
    /**
     * For a single-page application: a file in the folder, such as `"index.html"`. It is sent when a
     * browser asks for a page that no file, route or hook answers.
     */
    fallback?: string;
    /**
     * Sends a file such as `game.wasm.br` with the content type of `game.wasm` and the matching
     * `Content-Encoding`, so that the browser decompresses it. Default: false.
     */
    compressedByName?: boolean;
}
/** A folder and its options, for `request.serveFrom`. Create it once and reuse it. */
declare class Folder {
    constructor(path: FilePath, options?: FileOptions);
}

/** A webserver's sessions and their cookie, which is always `HttpOnly`. */
interface SessionOptions extends Pick<CookieOptions, "path" | "domain" | "secure" | "sameSite" | "partitioned"> {
    /** Default: `"sid"`. */
    cookieName?: string;
    /** Has the browser keep the cookie for `lifetimeMs`, and not only until it closes. */
    persistent?: boolean;
    /** A session that no request uses for this long ends. Default: 2 hours. */
    idleTimeoutMs?: number;
    /** A session ends this long after it was made or regenerated. Default: 7 days. */
    lifetimeMs?: number;
    /** The most that one session holds, as JSON; a write beyond it throws. Default: 256 KiB. */
    maxSessionBytes?: number;
    /** The most sessions in memory; beyond it, the least recently used end. Default: 100,000. */
    maxSessions?: number;
    /** The memory for all sessions; beyond it, the least recently used end. Default: 256 MiB. */
    maxTotalBytes?: number;
}

/**
 * What the server remembers about one browser, as JSON values by key. It is created, and its cookie
 * is set, at the first write. If another request has ended it meanwhile, it reads as empty and
 * ignores writes, so that a long poll cannot undo a logout.
 */
declare class Session {
    protected constructor();
    #private;
    /** The id, which is the cookie's value and so a secret; `undefined` while there is no session. */
    get id(): string | undefined;
    /** The name that `setOwner` gave. */
    get owner(): string | undefined;
    /** A copy of the value for `key`. Changing the copy changes nothing until it is `set`. */
    get(key: string): unknown;
    /** Stores a copy of `value`, as `JSON.stringify` writes it. Other keys are left as they are. */
    set(key: string, value: unknown): this;
    /**
     * Sets the user that it belongs to, for `closeSessionsOf`. Like `set`, it creates the session.
     */
    setOwner(name: string): this;
    /** Removes a key, and tells whether it was there. */
    delete(key: string): boolean;
    /** The keys, with copies of their values. */
    entries(): [key: string, value: unknown][];
    /** Moves the values to a new id, and ends the old one. Call it at every login. */
    regenerate(): this;
    /** Ends the session and expires its cookie: a logout. A later write begins a new one. */
    close(): void;
}

/** One long poll, event stream or WebSocket on one channel. You do not have to keep it. */
declare class Subscription {
    protected constructor();
    #private;
    /** Whether it has ended, for any reason. A poll ends once answered. Up to date between ticks. */
    get closed(): boolean;
    /** Answers a poll, ends an event stream, or unsubscribes a WebSocket, which stays open. */
    close(): void;
    /**
     * Sets the hook for its end. It runs once, in a tick, even if the subscription had already ended.
     */
    onClose(hook: () => unknown): this;
}

/** One file of a multipart request. */
declare class Upload {
    protected constructor();
    #private;
    /** The name of the form's field. */
    readonly formName: string;
    /** The file's name, without folders or control characters. Empty if the client gave none. */
    readonly filename: string;
    /** The name as it was sent, folders included. Never use it as a path. */
    readonly sentPath: string;
    /** The type that the client claims, in lower case and without parameters. */
    readonly mimeType: string;
    /**
     * The size in bytes, from `onUploadDone` on. Before that, what `onUploadChunk` has been given.
     */
    get size(): number;
    /** The temporary file, until it is kept by `saveAs` or the request ends. */
    get autosaveFilename(): string | undefined;
    /** One of the part's own headers. Case does not matter in `name`. */
    header(name: string): string | undefined;
    /** In `onUploadStart`: stores the file even though there is an `onUploadChunk` hook. */
    setAutosave(): this;
    /**
     * Keeps the file at `path`, replacing any that is there. A file that is still arriving is saved
     * once it is complete. On the same file system it is renamed at once; otherwise the I/O thread
     * copies it. The reply is not sent until the file is in place.
     */
    saveAs(path: FilePath): void;
    /** Ends the whole request with this status, 403 by default. No further hook runs for it. */
    refuse(status?: number, message?: string): void;
}

/** A hook that is given a request. It may return a promise. */
type RequestHook<Tag = unknown> = (request: Request<Tag>) => unknown;

/** Which other sites' pages may read this server's replies. */
interface CorsOptions {
    /** Origins such as `"https://app.example"`, or `"*"` for all. */
    origins: readonly string[] | "*";
    /** Lets those pages send cookies. Not with `"*"`. Default: false. */
    credentials?: boolean;
    /** Default: GET, HEAD, POST, PUT, PATCH and DELETE. */
    methods?: readonly string[];
    /** Request headers that are allowed. Default: whichever are asked for. */
    headers?: readonly string[];
    /** Reply headers that the pages may read, beyond the basic ones. */
    exposeHeaders?: readonly string[];
    /** How long a browser may remember the answer to its preflight. Default: 600,000. */
    maxAgeMs?: number;
}
/** Options of the `Strict-Transport-Security` header, which tells browsers to use only HTTPS. */
interface HstsOptions {
    /** Default: 365 days. */
    maxAgeMs?: number;
    /** Default: false. */
    includeSubdomains?: boolean;
    /** Default: false. */
    preload?: boolean;
}
/** Rules for all requests, which the I/O thread applies before files and hooks. */
interface PolicyOptions {
    /**
     * Addresses and ranges whose `X-Forwarded-For`, `X-Forwarded-Proto` and `X-Forwarded-Prefix` are
     * believed. `"unix"` stands for whoever connects by a Unix socket.
     */
    trustedProxies?: readonly string[];
    /** Redirects HTTP to HTTPS: `true` for the port of `hostSecure`, or the port that clients see. */
    redirectToHttps?: boolean | number;
    /** Sends `Strict-Transport-Security` over HTTPS. */
    hsts?: boolean | HstsOptions;
    /** Answers preflights, and adds the `Access-Control` headers. */
    cors?: CorsOptions;
}

/** A list sends its header once for each value. */
type HeaderValue = string | number | readonly string[];
/** Headers by name. */
type CommonHeaders = Readonly<Record<string, HeaderValue>> | ReadonlyMap<string, HeaderValue> | Headers;

/** Where sessions and channels are kept when several processes share them. */
interface RedisOptions {
    /**
     * Such as `"redis://:password@127.0.0.1:6379/0"`, `rediss://` for TLS, or
     * `"unix:///run/redis.sock"`.
     */
    url: string;
    /**
     * The Sentinels to ask for the primary, such as `["redis://10.0.0.1:26379"]`. The host in `url`
     * is then the name by which they know it, as in `"redis://:password@mymaster"`.
     */
    sentinels?: readonly string[];
    /**
     * What every key begins with. Give each application its own. A cluster needs a hash tag in it, as
     * in `"{lacewing}:"`. Default: `"lacewing:"`.
     */
    keyPrefix?: string;
    /** How long a request waits for Redis before it gets 503. Default: 2000. */
    timeoutMs?: number;
    /** For `rediss://`: the certificates to trust, as PEM, in place of the usual authorities. */
    ca?: Data | readonly Data[];
    /** For `rediss://`: the name that the server's certificate must have. Default: the host. */
    serverName?: string;
    /** For `rediss://`: `false` accepts any certificate, even an attacker's. Default: true. */
    verify?: boolean;
}

/** Options of a `Webserver`. `Infinity` lifts a limit. */
interface WebserverOptions extends HttpOptions, UploadOptions, PolicyOptions, ServerTlsOptions {
    /** Sessions and their cookie. */
    session?: SessionOptions;
    /** WebSockets: their origins, limits and pings. */
    webSocket?: WebSocketOptions;
    /** Channels: their histories, limits and time-outs. */
    channels?: ChannelsOptions;
    /** Moves sessions and channels to Redis, for several processes to share. Needs `ioredis`. */
    redis?: string | RedisOptions | undefined;
    /**
     * The content type of replies that set none, in place of the one that the first write implies.
     */
    defaultMimeType?: string;
    /**
     * Headers for every reply, files and refusals included. A reply's own header of the same name is
     * sent instead, or for `Vary`, `Link` and `Set-Cookie` as well.
     */
    headers?: CommonHeaders | undefined;
}
/** Options of a webserver's `unhost` and `unhostSecure`. */
interface UnhostOptions {
    /** Leaves the port's WebSockets open, so that matches can end before a deploy. Default: false. */
    keepWebSockets?: boolean;
}

/**
 * The members of a `Request` that read what the client sent. Each part is parsed when first read. A
 * malformed part throws an `HttpError`, which becomes the reply unless you catch it.
 */
declare class IncomingRequest {
    protected constructor();
    #private;
    /** The method, as sent: `"GET"`. */
    readonly method: string;
    /** The path and query exactly as sent, such as `"/a%20b?x=1"`. Not safe as a file name. */
    get target(): string;
    /** The decoded path, with one leading slash and no `.`, `..` or empty segments: `"/poll"`. */
    get path(): string;
    /** `path` without its leading slash: `"poll"`. As a file name, it is relative and has no `..`. */
    get url(): string;
    /** The host that the client asked for, in lower case and without the port. */
    get hostname(): string | undefined;
    /** Where the client is. On a Unix socket its host is `"unix"`, unless a trusted proxy names one. */
    get address(): Address;
    /** Whether the request came over HTTPS. */
    get secure(): boolean;
    /** The certificate that the client presented, which has been verified. Needs `clientCertificates`. */
    get clientCertificate(): X509Certificate | undefined;
    /**
     * The path under which a trusted proxy serves this application, such as `"/game"`, or else `""`.
     * It is no part of `path`. Put it before your own links and redirects that begin with a slash.
     */
    get forwardedPrefix(): string;
    /** The headers by their names in lower case. Repeated ones are joined into one list. */
    get headers(): Readonly<Record<string, string | undefined>>;
    /** The fields of the query. */
    get query(): Fields;
    /** The fields of a posted form. There are none if the body is of another type. */
    get form(): Fields;
    /** The body, decompressed if needed. You may keep the buffer. Empty for a multipart form. */
    get body(): Buffer;
    /** The files of a multipart form, in order. */
    get uploads(): readonly Upload[];
    /** Whether the body, multipart or not, has yet to be read, as it may in a `beforeBody` guard. */
    get awaitsBody(): boolean;
    /** Whether it is a multipart form that has yet to be read, as it is in `onAdmit`. */
    get awaitsUploads(): boolean;
    /** The cookies, in the order sent. A name can repeat; the most specific path comes first. */
    get cookies(): Fields;
    /** The date of the copy that the client has, from `If-Modified-Since`. */
    get lastModified(): Date | undefined;
    /** A header's value. Case does not matter in `name`. */
    header(name: string): string | undefined;
    /** The first cookie of this name, percent-decoded. */
    cookie(name: string): string | undefined;
    /** The first value of a field of the query. */
    GET(name: string): string | undefined;
    /** The first value of a field of the posted form. */
    POST(name: string): string | undefined;
    /** The body as text, in the charset that its byte-order mark or its type names, else UTF-8. */
    text(): string;
    /** The body parsed as JSON. */
    json(): unknown;
    /**
     * Refuses the request with 413 if its body is over `maxBytes`, before or after decompression. In
     * a guard wrapped in `beforeBody`, a larger body is not even read.
     */
    limitBody(maxBytes: number): this;
}

/** What a server's `WebSocket` and a `WebSocketClient` have in common. */
declare abstract class WebSocketConnection extends Connection {
    #private;
    /**
     * The smoothed round trip in milliseconds, from pings; `undefined` until the first pong. Reading
     * it has the peer pinged, once a second at most.
     */
    get rttMs(): number | undefined;
    /** True between `onDrop` and `onResume`. The socket is still `connected`, and takes messages. */
    get dropped(): boolean;
    /** From `onClose` on, for a socket that resumes: the sent messages that may not have arrived. */
    get unacknowledged(): readonly (string | Buffer)[];
    /** Sets the hook for a message: a string for text, and a `Buffer` for binary. */
    onMessage(hook: (message: string | Buffer) => unknown): this;
    /** Sets the hook that runs when you can send again, after `send` returned false. */
    onDrain(hook: () => unknown): this;
    /** Sets the hook for a socket that resumes losing its connection. `onResume` or `onClose` follows. */
    onDrop(hook: () => unknown): this;
    /** Sets the hook for a dropped socket having a connection again. */
    onResume(hook: () => unknown): this;
    /**
     * Sets the hook that runs once, after all others. The code 1006 means that no close frame came.
     */
    onClose(hook: (code: number, reason: string) => unknown): this;
    /**
     * Queues a string as text, or a copy of bytes as binary. Returns false if the queue is full or
     * the peer has gone.
     */
    send(message: Data): boolean;
    /**
     * As `send`, for state of which only the newest matters. On a slow line the message waits, and a
     * newer one of the same key replaces it. Returns false if the peer has gone.
     */
    sendLatest(message: Data, key?: string): boolean;
    /**
     * Sends what is queued, and then a close frame. `code` is a standard one, or from 3000 to 4999.
     */
    close(code?: number, reason?: string): void;
}

/**
 * A WebSocket that a webserver has accepted. Errors of its hooks go to the webserver's `onError`.
 */
declare class WebSocket<Tag = unknown> extends WebSocketConnection {
    protected constructor();
    /** Where the peer is. It may change when the socket resumes. */
    readonly address: Address;
    /** The subprotocol that was chosen. */
    readonly protocol: string | undefined;
    /** The application's own data for this socket. */
    tag: Tag | undefined;
}

/** Options of `subscribe`. */
interface SubscribeOptions {
    /** Where to start. It overrides the client's cursor. `"0"` replays the history. */
    cursor?: string | undefined;
    /** Whose subscription it is, for `closeSubscriptionsOf` and for presence. */
    owner?: string | undefined;
    /** When it ends by itself: a `Date`, or milliseconds since 1970. */
    expiresAt?: Date | number | undefined;
}

/** Options of `obtainCertificate`. */
interface ObtainCertificateOptions {
    /** The DNS names that the certificate is for. Each must resolve to this server. */
    hosts: readonly string[];
    /** `"letsencrypt"`, `"letsencrypt-staging"`, or the URL of an ACME directory. */
    authority: string | URL;
    /** Where the keys and certificates are kept between runs. It is made if it is missing. */
    folder: FilePath;
    /** Must be `true`: you accept the authority's terms of service. */
    agreeToTerms: boolean;
    /** An address at which the authority may reach you. */
    email?: string | undefined;
    /** What to trust when talking to the authority, as PEM, in place of the usual roots. */
    ca?: Data | readonly Data[] | undefined;
    /** Ties the account to one that you have with the authority. Some authorities require it. */
    externalAccount?: ExternalAccountOptions | undefined;
}
/** The credentials for external account binding, as the authority shows them. */
interface ExternalAccountOptions {
    /** Also called the EAB KID. */
    keyId: string;
    /** The secret, in base64url or base64. */
    hmacKey: string;
}

/**
 * An HTTP and HTTPS server. A request is finished when its hook returns, or when the hook's promise
 * settles, unless it is held. `Tag` is the type of its requests' `tag`.
 */
declare class Webserver<Tag = unknown> extends CertificateOwner {
    #private;
    /** The pump that runs its hooks. */
    readonly pump: EventPump;
    constructor(pump: EventPump, options?: WebserverOptions);
    /** Whether it is listening for HTTP. */
    get hosting(): boolean;
    /** The port on which it is listening for HTTP. A Unix socket has none. */
    get port(): number | undefined;
    /** Whether it is listening for HTTPS. */
    get hostingSecure(): boolean;
    /** The port on which it is listening for HTTPS. */
    get portSecure(): number | undefined;
    /** Whether a certificate has been loaded, added or obtained. */
    get certificateLoaded(): boolean;
    /** When the first of its certificates expires, whether loaded or obtained. */
    get certificateExpiry(): Date | undefined;
    /** Whether `close` has finished. */
    get closed(): boolean;
    /** How many sessions it keeps in memory; `undefined` with Redis. */
    get sessionCount(): number | undefined;
    /** The WebSockets that it has accepted and that have yet to close, oldest first. A snapshot. */
    get webSockets(): readonly WebSocket[];
    /**
     * Sets the first guard: a hook that runs before all others, and before an upload is stored. To
     * refuse the request, throw or answer it. Otherwise the request goes on when the hook is done, or
     * at `resume` if the hook called `hold`.
     */
    onAdmit(hook: RequestHook<Tag>): this;
    /**
     * Adds a guard like that of `onAdmit`. It runs after that one and after those added earlier. No
     * other call replaces it. Returns a function that removes it.
     */
    addGuard(guard: RequestHook<Tag>): () => void;
    /** Sets the hook that writes the reply when a hook has thrown, or no hook handles the request. */
    onErrorPage(hook: (request: Request<Tag>, error: HttpError) => unknown): this;
    /** Sets the hook for GET. With no hook for it, a GET gets 404. */
    onGet(hook: RequestHook<Tag>): this;
    /** Sets the hook for POST, which runs when the whole body is there. */
    onPost(hook: RequestHook<Tag>): this;
    /** Sets the hook for HEAD. Without it `onGet` runs, and the body is left out. */
    onHead(hook: RequestHook<Tag>): this;
    /** Sets the hook for every method that has none of its own. */
    onRequest(hook: RequestHook<Tag>): this;
    /** Sets the hook for each file of a multipart form, before a byte of it is stored. */
    onUploadStart(hook: (request: Request<Tag>, upload: Upload) => unknown): this;
    /**
     * Sets the hook for a file's bytes. With it, files are not stored unless `setAutosave` says so.
     */
    onUploadChunk(hook: (request: Request<Tag>, upload: Upload, data: Buffer) => unknown): this;
    /** Sets the hook for each file that has arrived whole. The rest of its form may yet fail. */
    onUploadDone(hook: (request: Request<Tag>, upload: Upload) => unknown): this;
    /** Sets the hook that answers a multipart POST, when all of it is there. Without it, `onPost`. */
    onUploadPost(hook: (request: Request<Tag>, uploads: readonly Upload[]) => unknown): this;
    /**
     * Sets the hook for a WebSocket request. If it does not accept, the client gets 403 by default.
     */
    onWebSocket(hook: RequestHook<Tag>): this;
    /** Sets the hook for a request that ended without being finished, as when its client left. */
    onDisconnect(hook: RequestHook<Tag>): this;
    /** Sets the hook that runs when a streamed reply can take more, after a write returned false. */
    onDrain(hook: RequestHook<Tag>): this;
    /** Sets the hook for what other hooks throw, and for requests that were refused. */
    onError(hook: (error: Error, request?: Request<Tag>) => unknown): this;
    /** From now on, holds every request until its `finish`. */
    enableManualFinish(): this;
    /**
     * Returns the channel of this name. The options apply to it until it is freed for lack of use.
     */
    channel(name: string, options?: ChannelOptions): Channel;
    /**
     * As a channel's `subscribe`, for up to 50 channels on one connection, with one cursor. A channel
     * that the client's cursor lacks starts now.
     */
    subscribe<SubscriberTag>(subscriber: Request<SubscriberTag> | WebSocket<SubscriberTag>, channels: Iterable<Channel | string>, options?: SubscribeOptions): Subscription;
    /**
     * Ends the subscriptions that have this `owner`, on every process and with no tick. They get
     * nothing that is published after this call.
     */
    closeSubscriptionsOf(owner: string): void;
    /** Sends one message to many of its WebSockets, by default all. It is copied and framed once. */
    broadcast(message: Data, sockets?: Iterable<WebSocket>): void;
    /** As `broadcast`, by each socket's `sendLatest`. */
    broadcastLatest(message: Data, sockets?: Iterable<WebSocket>, key?: string): void;
    /** Ends a session, as its logout would. */
    closeSession(id: string): void;
    /** Ends every session whose `setOwner` gave this name, as their logouts would. */
    closeSessionsOf(owner: string): void;
    /** Whether the hook of this name, such as `"onPost"`, is set. */
    hasHook(name: `on${string}`): boolean;
    /** Serves a folder under a path such as `"/assets"`, from the I/O thread and with no tick. */
    serveFiles(prefix: string, folder: FilePath, options?: FileOptions): this;
    /**
     * Runs the guards for the files that `serveFiles` serves under `prefix`, even when one is
     * requested by another name, such as a link. Those files are then served only while the pump is
     * turned.
     */
    guardFiles(prefix: string): this;
    /**
     * Obtains a certificate from an ACME authority and keeps it renewed, with no tick. The authority
     * verifies the server on the port of `host`. `hostSecure` may be called at once.
     */
    obtainCertificate(options: ObtainCertificateOptions): this;
    /**
     * Sends a request to this server without a port, for tests. It takes the arguments of `fetch`, or
     * a path. It follows no redirect and keeps no cookie. If nothing else turns the pump, this does.
     */
    inject(input: string | URL | globalThis.Request, init?: RequestInit): Promise<Response>;
    /** Starts to listen for HTTP, on port 80 by default, or throws. `port` is set when it returns. */
    host(where?: number | FilterOptions): this;
    /** Stops listening, and frees the port. Each connection closes after its open requests. */
    unhost(options?: UnhostOptions): void;
    /** As `host`, for HTTPS, on port 443 by default. Load or obtain a certificate first. */
    hostSecure(where?: number | FilterOptions): this;
    /** As `unhost`, for HTTPS. */
    unhostSecure(options?: UnhostOptions): void;
    /**
     * Frees the ports at once and lets open requests end. Those still open at `deadlineMs` (default:
     * 5000) get 503 and `onDisconnect`. The promise needs no tick; a blocked loop can watch `closed`.
     */
    close(options?: CloseOptions): Promise<void>;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/** Options of `acceptWebSocket`. */
interface AcceptWebSocketOptions {
    /** One of `request.webSocketProtocols`. */
    protocol?: string | undefined;
    /**
     * The socket outlives a lost connection for this long, if its client is one that can resume.
     * Default: 0.
     */
    resumeMs?: number | undefined;
}

/** Options of `suspend`. */
interface SuspendOptions {
    /**
     * Set it if the wait has a time limit of its own. A client that closes its sending side during
     * the wait then still gets the reply, and does not count as gone. Default: false.
     */
    bounded?: boolean;
}
/**
 * An HTTP request and its reply. Nothing is sent until it is finished, so you can change the status
 * and headers after writing. A write does nothing once the client has left, and throws after
 * `finish`.
 */
declare class Request<Tag = unknown> extends IncomingRequest {
    protected constructor();
    #private;
    /** The application's own data for this request. */
    tag: Tag | undefined;
    /** The webserver that received it. */
    get webserver(): Webserver<Tag>;
    /** The client's session. It is created, and its cookie is set, when you first write to it. */
    get session(): Session;
    /**
     * In a hook of `continueWith`: what the hook before it returned, or the `rest` that ended its last
     * wait. For an async hook it is the promise's value, or in a blocked loop the promise.
     */
    get lastResult(): unknown;
    /** The subprotocols that a request for a WebSocket offers, the preferred first. */
    get webSocketProtocols(): string[];
    /**
     * The token of `Authorization: Bearer`, or of a `ChannelClient` on any transport. Nothing has
     * checked it.
     */
    get bearerToken(): string | undefined;
    /** Whether it asks for a WebSocket. */
    get wantsWebSocket(): boolean;
    /** The status that it was answered with; `undefined` until then, and if its client left first. */
    get sentStatus(): number | undefined;
    /** Whether it is over, or a status other than 200 has been set, or something has been written. */
    get answered(): boolean;
    /** Whether it waits for `finish` or `resume`, and so does not end with its hook. */
    get held(): boolean;
    /** Whether it is over: replied to, or left by its client. */
    get finished(): boolean;
    /** Bytes of a streamed reply that have yet to be sent. */
    get queued(): number;
    /** Sets the status, 200 until then. `message` replaces the usual reason phrase. */
    status(code: number, message?: string): this;
    /**
     * Sets a header, replacing any of that name. `Content-Length` is used only in a streamed reply,
     * whose body must then match it, and in a reply to HEAD that writes no body.
     */
    setHeader(name: string, value: string | number): this;
    /** Adds a header, and keeps any others of that name. */
    addHeader(name: string, value: string | number): this;
    /** Sets a cookie. Its value is percent-encoded, so it may be any text. */
    setCookie(name: string, value: string, options?: CookieOptions): this;
    /** Deletes a cookie. Give the same `path`, `domain` and `partitioned` that it was set with. */
    deleteCookie(name: string, options?: CookieOptions): this;
    /** Sets the content type. Text is marked as UTF-8, unless you name the charset of your bytes. */
    setMimeType(mimeType: string, charset?: string): this;
    /** Sets the content type by a file name's extension. */
    guessMimeType(filename: FilePath): this;
    /** Tells the browser to save the reply under this name, which may have non-ASCII characters. */
    setDownloadName(filename: string): this;
    /** Sets `Last-Modified`. A client whose copy is current gets 304, and no body. */
    setLastModified(time: Date | number): this;
    /** Replies 304: the client's copy is still good. */
    setUnmodified(): this;
    /**
     * Writes an error as the webserver does when it has no error page: its status, its headers, and
     * its message as text or, with `problemDetails`, as JSON for a client that asks for that.
     */
    writeError(error: HttpError): this;
    /** Forbids browsers and proxies to keep the reply. */
    disableCache(): this;
    /**
     * Sets `Cache-Control` to `directives`, but keeps a `private`, `no-store` or `no-transform` that
     * it already has, as from a login.
     */
    restrictCache(directives: string): this;
    /**
     * In a guard: makes a multipart form arrive unparsed in `body`, within `maxBodyBytes`. It does
     * nothing to any other request.
     */
    keepBodyRaw(): this;
    /**
     * Redirects the client. Characters that a URL cannot hold are percent-encoded, and existing
     * escapes are kept.
     */
    redirect(location: string | URL, status?: number): this;
    /**
     * Adds to the body. If no content type is set, the first write decides it: plain text for a
     * string, HTML for an `html` value. Returns false if the client has gone, or if it reads a
     * streamed reply too slowly. In the second case, wait for `onDrain`.
     */
    write(data: Data | Html): boolean;
    /** Adds `value` to the body as JSON. */
    writeJson(value: unknown): boolean;
    /** Adds a file to the body. The I/O thread streams it; if it is missing, the reply is a 404. */
    writeFile(path: FilePath): boolean;
    /** Keeps the request open after its hook has returned, until `finish` or `resume`. */
    hold(): this;
    /**
     * Ends a `hold`, and runs `hook` in the next tick as the rest of the hook that held the request.
     * It can throw, answer or wait again. Does nothing if the request is over by then. A guard needs
     * a call for each of its holds, and a further call ends no other guard's.
     */
    resume(hook?: () => unknown): void;
    /**
     * Pauses the request and returns a function. Call that to continue:
     * `const resume = request.suspend(); db.load(id, (row) => resume(() => request.writeJson(row)));`
     * Its optional argument runs in the next tick as the rest of the current hook. Only its first
     * call counts, and it ends no other wait.
     */
    suspend(options?: SuspendOptions): (rest?: () => unknown) => void;
    /**
     * Queues another hook for this request. It runs in a tick, once the current hook has returned,
     * its promise has settled and all of its waits have ended. It does not run if the request has
     * been answered by then.
     */
    continueWith(hook: () => unknown): void;
    /**
     * Queues a guard for this request alone, as `continueWith` queues a hook. It is given the request
     * and `data`, and refuses and waits as any guard does, even if a handler has added it.
     */
    addGuard(guard: (request: Request<Tag>) => unknown): void;
    addGuard<Data>(guard: (request: Request<Tag>, data: Data) => unknown, data: Data): void;
    /**
     * Says that the handler does not take this request. If a folder with a `fallback` is mounted over
     * its path, that file is the reply. Otherwise it is as if the handler had thrown `error`.
     */
    decline(error: HttpError): void;
    /** Rules out a folder's `fallback`, so that a handler which writes nothing sends an empty reply. */
    forgoFallback(): this;
    /**
     * Makes the current async context that of this request's later hooks, its `defer` functions and
     * its `onError`: `storage.run(user, () => request.keepContext())`.
     */
    keepContext(): this;
    /**
     * Closes this request's poll, stream or WebSocket when its session ends, as at a logout. If there
     * is no session, it refuses the request with 401. `session_login` calls it for every request that
     * it lets in.
     */
    endWithSession(): this;
    /** Runs `cleanUp` once when the request ends, for any reason. The last one added runs first. */
    defer(cleanUp: () => unknown): this;
    /**
     * Answers a GET or HEAD with the file at `path` in `folder`, by the rules of `serveFiles`. `path`
     * may come from the client. This finishes the request, and headers that you set are sent. A
     * missing file gives the folder's `fallback` or a 404.
     *
     * `prefix` is the URL path at which the folder appears, and is used to find the file's guards. By
     * default it is the part of `request.path` before `path`.
     */
    serveFrom(folder: Folder, path: string, prefix?: string): void;
    /** Sends the status and headers now, and each later write at once. Call `finish` to end it. */
    startStream(): this;
    /**
     * Accepts the WebSocket, which finishes the request. Call it in `onWebSocket`, or later if the
     * request is held. Headers and cookies that you set go out with the 101.
     */
    acceptWebSocket<SocketTag = unknown>(options?: AcceptWebSocketOptions): WebSocket<SocketTag>;
    /** Sends the reply. Does nothing if the request is already over. */
    finish(): void;
    /** Cuts the client off with no reply. `onDisconnect` follows. */
    disconnect(): void;
}

/** Lets a hook that is declared `void` end with `return channel.subscribe(request)`. */
type OnlyIfVoid<Expected> = [void] extends [Expected] ? Expected : unknown;
/** Options of `publish`. */
interface PublishOptions {
    /**
     * Makes a retry safe. A second publish to this channel with the same id, within `idTimeoutMs`,
     * stores nothing and succeeds.
     */
    id?: string | undefined;
}
/** Gets an error, or else the cursor that comes after the message. */
type PublishCallback = (error: Error | undefined, cursor?: string) => unknown;
/**
 * A named stream of JSON messages that clients subscribe to. It keeps its recent messages, so a
 * client that reconnects with its cursor (its position in the stream) gets those that it missed.
 * This object is only a handle: the messages are kept on the I/O thread.
 */
declare class Channel {
    protected constructor();
    #private;
    /** The channel's name. */
    readonly name: string;
    /**
     * Sends `value`, as JSON, to every subscriber. `onDone` gets `undefined` and the message's cursor
     * once it is stored, or an error if storing it was not confirmed. Without `onDone`, that error
     * goes to `onError`.
     */
    publish(value: unknown, onDone?: PublishCallback): void;
    publish(value: unknown, options: PublishOptions | undefined, onDone?: PublishCallback): void;
    /**
     * Subscribes a request (as a long poll or an event stream) or a WebSocket. The I/O thread then
     * delivers the messages without a tick. This finishes a request; headers that you set on it are
     * sent.
     */
    subscribe<Tag, Expected = unknown>(subscriber: Request<Tag> | WebSocket<Tag>, options?: SubscribeOptions): Subscription & OnlyIfVoid<Expected>;
    subscribe<Tag>(subscriber: Request<Tag> | WebSocket<Tag>, options?: SubscribeOptions): Subscription;
    /** Stops sending to a WebSocket, which stays open. */
    unsubscribe<Tag>(socket: WebSocket<Tag>): void;
    /**
     * The owners of its subscriptions on all processes, in order of their names. It needs the option
     * `presence`. `onDone` runs in a tick, and gets an empty list with an error.
     */
    owners(onDone: (error: Error | undefined, owners: string[]) => unknown): void;
    owners(): Promise<string[]>;
    /**
     * Sets the hook for an owner that comes or goes, on any process. It first hears of those who are
     * there. It needs the option `presence`. `undefined` removes the hook.
     */
    onPresence(hook: ((owner: string, isPresent: boolean) => unknown) | undefined): this;
}

/** Options of a `WebSocketClient`'s `connect`. */
interface WebSocketConnectOptions extends ConnectOptions {
    /** The subprotocols to offer, the preferred first. */
    protocols?: readonly string[];
    /** Further headers of the request, such as `Cookie` or `Origin`. */
    headers?: Readonly<Record<string, string>>;
    /** Connects again after a drop, and loses no message. The server needs `resumeMs`. Default: false. */
    resume?: boolean;
}
/** A WebSocket client whose hooks run when the pump is turned. After `onClose` it can reconnect. */
declare class WebSocketClient extends WebSocketConnection {
    #private;
    constructor(pump: EventPump, options?: WebSocketLimits);
    /** Whether `connect` is under way. What is sent meanwhile is queued. */
    get connecting(): boolean;
    /** True from `onConnect` until either side ends the connection. */
    get connected(): boolean;
    /** Where the server is, from `onConnect` on. */
    get address(): Address | undefined;
    /** The subprotocol that the server chose. */
    get protocol(): string | undefined;
    /** Sets the hook for the server's acceptance. */
    onConnect(hook: () => unknown): this;
    /**
     * Sets the hook for a failed `connect`, which `onClose` follows, and for what other hooks throw.
     */
    onError(hook: (error: Error) => unknown): this;
    /** Starts to connect to a `ws://` or `wss://` URL. */
    connect(url: string | URL, options?: WebSocketConnectOptions): this;
}

/** The second argument of a function that `fetchHandler` calls. Hono has it as `c.env`. */
interface FetchContext {
    /** The webserver's own request, for its `address`, `session` or `clientCertificate`. */
    readonly request: Request;
    /** What a site's filters have put in `route.locals`, such as `user`. Empty without a site. */
    readonly locals: Record<string, unknown>;
}
/**
 * Turns a function from a standard `Request` to a `Response`, such as Hono's `app.fetch`, into a
 * hook or a site's handler. It needs promises, so it does not work in a loop that never yields to
 * Node.
 */
declare function fetchHandler(fetch: (request: globalThis.Request, context: FetchContext) => Response | PromiseLike<Response>): <Tag>(request: Request<Tag>) => unknown;

/**
 * Marks a guard or a filter as one that never reads the request's body. It then runs before a large
 * body has arrived, and can refuse the request without receiving it. Any other hook waits for the
 * whole body.
 */
declare function beforeBody<Args extends unknown[]>(hook: (...args: Args) => unknown): (...args: Args) => unknown;

/** The 16 bytes of the MD5 digest. For checksums and old protocols, not for security. */
declare function md5(data: Data): Buffer;
/** The MD5 digest as 32 lower-case hexadecimal digits. */
declare function md5Hex(data: Data): string;
/** The 20 bytes of the SHA-1 digest. For checksums and old protocols, not for security. */
declare function sha1(data: Data): Buffer;
/** The SHA-1 digest as 40 lower-case hexadecimal digits. */
declare function sha1Hex(data: Data): string;

/** The MIME type for a file name's extension, or `application/octet-stream` for an unknown one. */
declare function guessMimeType(filename: FilePath): string;

/** Returns `size` random bytes, secure enough for keys and tokens. */
declare function random(size: number): Buffer;

/** The library's name and version, such as `"lacewing-ts 1.2.3"`. */
declare const version: string;

export { Address, CertificateOwner, Channel, Client, Connection, EventPump, Fields, Filter, Folder, Html, HttpError, LacewingError, RemotePump, Request, Server, ServerClient, Session, Subscription, ThreadPool, Timer, Udp, Upload, WebSocket, WebSocketClient, WebSocketConnection, Webserver, beforeBody, createSelfSignedCertificate, fetchHandler, fileExists, fileLastModified, fileSize, guessMimeType, html, md5, md5Hex, pathExists, random, sha1, sha1Hex, tempPath, toDuplex, version };
export type { AcceptWebSocketOptions, CertificateData, CertificateFileOptions, ChannelOptions, ChannelsOptions, ClientCertificateOptions, ClientOptions, CloseOptions, ConnectOptions, CookieOptions, CorsOptions, Data, DuplexOptions, EventPumpOptions, ExternalAccountOptions, FetchContext, FileOptions, FilePath, FilterOptions, FixedStepOptions, FramingOptions, Histogram, HstsOptions, JobContext, JobOptions, LateStepReport, ObtainCertificateOptions, PolicyOptions, PublishOptions, PumpStats, PumpTimings, QueueOptions, RecordOptions, RedisOptions, ReplayOptions, RequestHook, SelfSignedOptions, ServerOptions, ServerTlsOptions, SessionOptions, Step, StepsOptions, SubscribeOptions, SuspendOptions, SystemCertificateOptions, ThreadPoolOptions, TickOptions, TlsOptions, UdpOptions, UnhostOptions, UploadOptions, WebSocketConnectOptions, WebSocketLimits, WebSocketOptions, WebserverOptions };
