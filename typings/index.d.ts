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

/** How a set of durations is spread, since the pump was created. */
interface Histogram {
    /** How many durations there were. */
    readonly count: number;
    /** Their total. */
    readonly sumMs: number;
    /** For each bound, from the lowest up, how many took no longer. */
    readonly buckets: readonly {
        readonly upToMs: number;
        readonly count: number;
    }[];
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

/** The pace of a game loop, and the caps on its ticks. */
interface FixedStepOptions {
    /** Steps a second. */
    hz: number;
    /** As for `tick`. */
    maxEvents?: number;
    /** As for `tick`. */
    budgetMs?: number;
    /** Steps that are later than this are skipped, not made up for. Default: 1000. */
    maxLagMs?: number;
    /**
     * Runs hooks while it waits for a step, so that they need not wait for one. Default: true for
     * `steps`, and false for `runFixedStep`.
     */
    tickBetweenSteps?: boolean;
    /**
     * To be on time, the loop wakes early by as much as this system oversleeps, and spins for the
     * rest. This is the most that it spins for one step; 0 only sleeps. Default: 16.
     */
    maxSpinMs?: number;
}
/** Options of `steps`. */
interface StepsOptions extends FixedStepOptions {
    /** Ends the loop when it aborts, with no error. A body that is running ends first. */
    signal?: AbortSignal;
}
/** What a game loop tells each step. */
interface Step {
    /** How many steps ran before this one. */
    readonly index: number;
    /** The simulated time that a step covers, always `1000 / hz`. */
    readonly deltaMs: number;
    /** How long after its due time this step begins. */
    readonly lateMs: number;
}

/** A pump's figures at one moment. Totals count from its creation, over all that it serves. */
interface PumpStats {
    /** Times the pump was turned, in any mode. */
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
    /** Connections let in. */
    readonly connectionsAccepted: number;
    /** Connections turned away by a filter, by `maxConnections` or by a full backlog. */
    readonly connectionsRefused: number;
    /** HTTP requests received. */
    readonly requests: number;
    /** HTTP requests refused before any hook saw them: malformed, too large, or for lack of room. */
    readonly requestsRefused: number;
    /** Datagrams taken in for the application. */
    readonly datagramsReceived: number;
    /** Datagrams dropped on arrival, because the application was behind. */
    readonly datagramsDropped: number;
    /** Datagrams turned away by a filter, or for coming from port 0. */
    readonly datagramsRefused: number;
    /** Datagrams that the system took. */
    readonly datagramsSent: number;
    /** Datagrams that found the send queue full, or failed. */
    readonly datagramsUnsent: number;
}
/** How long a pump's ticks took, and how late its steps began. */
interface PumpTimings {
    /** Each tick that had work, hooks included. Empty ticks are not timed. */
    readonly tickTime: Histogram;
    /** Each step of `steps` or `runFixedStep`. One that follows skipped steps counts the whole lag. */
    readonly stepLateness: Histogram;
}

/** Options of an `EventPump`. */
interface EventPumpOptions {
    /** For bundled applications: the file into which `lacewing-ts/io` was bundled. */
    ioEntry?: FilePath;
    /**
     * How much may wait between the two threads, in each direction. At half of it connections stop
     * reading; at all of it requests get 503 and new connections are refused. Default: 32 MiB.
     */
    maxBacklogBytes?: number;
    /** How long a call such as `host` waits before it gives the I/O thread up. Default: 30,000. */
    ioTimeoutMs?: number;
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
/** Options of the `close` methods that let work in progress end first. */
interface CloseOptions {
    /** After this long, what is still open is cut. */
    deadlineMs?: number;
}
/**
 * Owns an I/O thread, on which its sockets live, and runs their hooks on this thread, only when it
 * is turned: by `steps`, `startEventLoop`, `tick` or `runFixedStep`.
 */
declare class EventPump {
    #private;
    constructor(options?: EventPumpOptions);
    /** Whether `close` was called. */
    get closed(): boolean;
    /**
     * Whether a tick has come upon a `postEventLoopExit`. For loops of your own; the pump's own
     * loops reset it as they end.
     */
    get exitPosted(): boolean;
    /** Runs the hooks of what had arrived when it began, and gives how many events it handled. */
    tick(options?: TickOptions): number;
    /**
     * A game loop: `for await (const step of pump.steps({ hz: 60 }))`. Between steps, hooks run and so
     * does Node. No hook begins while the body runs, even if it awaits. The loop ends after
     * `postEventLoopExit`, `close` or the abort of `signal`, and throws if the I/O thread dies.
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
     * For hosts with a message loop of their own. Calls `onTickNeeded` when there is work, and not
     * again until `tick` has run; again if that tick left work behind.
     */
    startSleepyTicking(onTickNeeded: () => unknown): void;
    /** Stops the calls to `onTickNeeded`. */
    stopSleepyTicking(): void;
    /**
     * A game loop that blocks this thread: sleeps, ticks and calls `step`, `hz` times a second with
     * no drift. Returns when `step` gives `false`, or after `postEventLoopExit` or `close`.
     */
    runFixedStep(options: FixedStepOptions, step: (step: Step) => unknown): void;
    /** Runs `work` in the next tick, as a hook would run. */
    post(work: () => unknown): void;
    /**
     * For a layer with hooks of its own. Calls `hook` now and follows its promise, if it gives one,
     * also in a blocked loop. Then `onError` (default: the pump's) or `onDone` runs as a hook: at once
     * during a tick, and otherwise in the next. A closed pump calls nothing.
     */
    runHook(hook: () => unknown, onError?: (error: Error) => unknown, onDone?: () => unknown): void;
    /**
     * A port to transfer to another thread, where `new RemotePump(handle)` posts to this pump. With
     * `onPost`, this handle's values go there and not to the pump's own hook.
     */
    createHandle(onPost?: (value: unknown) => unknown): MessagePort;
    /** Sets the hook for values that other threads post through a `RemotePump`. */
    onPost(hook: (value: unknown) => unknown): this;
    /** Sets the hook for errors of timers, of posts, and of owners with no `onError` of their own. */
    onError(hook: (error: Error) => unknown): this;
    /** The pump's figures. Reads shared memory, and so needs no tick and does not block. */
    stats(): PumpStats;
    /** Histograms of how long ticks took and of how late steps began. Needs no tick. */
    timings(): PumpTimings;
    /**
     * Closes all that lives on the pump and ends its thread. Blocks while output that is already
     * queued leaves, for `deadlineMs` at most (default: 1000). No hook runs afterwards.
     */
    close(options?: CloseOptions): void;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/** Posts to a pump from another thread, and wakes it if it sleeps. */
declare class RemotePump {
    #private;
    /** Takes what `pump.createHandle()` gave, once it has been transferred to this thread. */
    constructor(handle: MessagePort);
    /**
     * Gives a copy of `value` to the pump's `onPost` hook. Throws `LW_BACKLOG_FULL`, and posts
     * nothing, when the pump is far behind. What is posted to a closed pump is dropped.
     */
    post(value: unknown): void;
    /** As the pump's own `postEventLoopExit`, after the values posted here before it. */
    postEventLoopExit(): void;
    /** Gives the handle up. What was posted still arrives. */
    close(): void;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/** A repeating timer whose hook runs when the pump is turned, so also in a blocked loop. */
declare class Timer {
    #private;
    constructor(pump: EventPump);
    /** Whether it is running. */
    get started(): boolean;
    /** Sets the hook, which is given the timer. */
    onTick(hook: (timer: Timer) => unknown): this;
    /** Starts it, or starts it anew. It does not drift; beats missed in a stall come as one. */
    start(intervalMs: number): this;
    /** Stops it. A beat that was due does not come. */
    stop(): void;
    /** Runs the hook once in the next tick, started or not, and leaves the rhythm as it is. */
    forceTick(): void;
    /** Stops it and forgets its hook, so that not even a forced tick comes. */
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
    /** Names buffers of the result to move instead of copying them, once the job has returned. */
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
     * Hands out a job with a copy of `input`. `callback` runs once, in a tick. It gets every failure,
     * also a full queue; only wrong use throws.
     */
    run(input: Input, callback: (error: LacewingError | null, result: Result) => unknown): void;
    /** The same, with options. */
    run(input: Input, options: JobOptions, callback: (error: LacewingError | null, result: Result) => unknown): void;
    /** With no callback, gives a promise. That needs Node's loop, but no tick. */
    run(input: Input, options?: JobOptions): Promise<Result>;
    /** Ends the threads, also in mid-job. Every pending job fails with `LW_CLOSED`. */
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
     * What to count a client by in a limit: its `host`, or for IPv6 its `/64`, within which one
     * subscriber can choose any address. Such as `"2001:db8:0:1::/64"`.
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
    /** A name that the certificate must be for. It chooses, where the file holds several. */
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
 * A server that can speak TLS. Each load checks the certificate and replaces the default one, for
 * new connections only. A load that throws leaves the earlier one serving.
 */
declare abstract class CertificateOwner {
    /** Whether a certificate has been loaded or added. */
    get certificateLoaded(): boolean;
    /** When its certificate expires. Of several, the first to do so. */
    get certificateExpiry(): Date | undefined;
    /** Loads the default certificate from a PEM, DER or PFX file. */
    loadCertificateFile(file: FilePath, options?: CertificateFileOptions): this;
    /** Loads the default certificate from PEM, DER or PFX in memory. */
    loadCertificate(data: CertificateData): this;
    /**
     * Adds a certificate for the clients that ask for one of its names (SNI). It replaces one that was
     * added for the same names with the same kind of key.
     */
    addCertificate(data: CertificateData): this;
    /** As `addCertificate`, from a file, which can be watched by itself. */
    addCertificateFile(file: FilePath, options?: CertificateFileOptions): this;
    /**
     * Loads the certificate for `commonName` from a store. On Windows that is a system store, such as
     * `"MY"`. Elsewhere it is a folder, and `"MY"` stands for certbot's.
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

/** How a client connects, and whom it trusts over TLS. */
interface ConnectOptions {
    /** How long look-up, connecting and handshakes may take together. Default: 30,000. */
    timeoutMs?: number;
    /** The certificates to trust, as PEM, in place of the usual authorities. */
    ca?: Data | readonly Data[];
    /** The name that the server's certificate must have. Default: the host. */
    serverName?: string;
    /** `false` accepts any certificate, and so any eavesdropper. Default: true. */
    verify?: boolean;
    /** A client certificate, for a server that asks: PEM, DER or PFX. It may hold its chain and key. */
    cert?: Data | undefined;
    /** The private key of `cert`. */
    key?: Data | undefined;
    /** For an encrypted key or a PFX. */
    passphrase?: string | undefined;
}

/** What every connection has, whatever it speaks and whichever side opened it. */
declare abstract class Connection {
    /** False once either side has ended the connection. */
    get connected(): boolean;
    /** Bytes that were written and have yet to be sent. A file counts as 64 KiB until it is sent. */
    get queued(): number;
    /** Whether `pause` is in force. */
    get paused(): boolean;
    /** Holds back what comes in, which soon stops the peer's sending too. */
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
    /** From this many `queued` bytes on, `write` gives false and `onDrain` follows. Default: 256 KiB. */
    highWaterBytes?: number;
    /** A peer that is written to while more than this is `queued` is dropped. Default: 32 MiB. */
    maxQueuedBytes?: number;
}

/** Options of a `Client`, and of each connection of a `Server`. `Infinity` lifts a limit. */
interface ClientOptions extends QueueOptions {
    /** A connection with no traffic either way for this long is dropped. Default: `Infinity`. */
    idleTimeoutMs?: number;
    /** After `client.close()`, how long a peer may read nothing, or stay open. Default: 30,000. */
    closeTimeoutMs?: number;
    /** Makes each write one message, and gives `onData` whole ones. Default: none. */
    framing?: FramingOptions | FramingOptions["type"] | undefined;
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
    /** Sets the hook for bytes in whatever pieces they came, or with `framing` for a message. */
    onData(hook: (data: Buffer) => unknown): this;
    /**
     * Sets the hook for a server that will send no more, but may still read. The hook must see to
     * `close`, now or later. Without one, the client closes at once, after what is queued.
     */
    onEnd(hook: () => unknown): this;
    /** Sets the hook for a server that has caught up after a write gave false. */
    onDrain(hook: () => unknown): this;
    /** Sets the hook for the end of a connection. It comes once for each `onConnect`. */
    onDisconnect(hook: () => unknown): this;
    /** Sets the hook for a failed attempt, a server dropped at a limit, and what other hooks throw. */
    onError(hook: (error: Error) => unknown): this;
    /** Starts to connect in plain text. `onConnect` or `onError` follows. */
    connect(host: string, port: number, options?: Pick<ConnectOptions, "timeoutMs">): this;
    /** Starts to connect with TLS, verifying the server. `onConnect` or `onError` follows. */
    connectSecure(host: string, port: number, options?: ConnectOptions): this;
    /** Queues a copy of `data`, also while connecting. After false, wait for `onDrain`. */
    write(data: Data): boolean;
    /** Queues a file, which the I/O thread streams. If it cannot be read, the connection is cut. */
    writeFile(path: FilePath): boolean;
}

/** Options of `toDuplex`. */
interface DuplexOptions {
    /**
     * Leaves it to you to `end()` after the peer has. Default: false, which ends the writing side
     * with the reading side, unless a stream is piped into it.
     */
    allowHalfOpen?: boolean;
}
/**
 * A connection as a Node stream, which takes the place of its hooks for data, drain and end. It
 * needs Node's loop as well as a turning pump, so it does not work in a blocked loop.
 */
declare function toDuplex(connection: Connection, options?: DuplexOptions): Duplex;

/** Where to listen, and to whom. */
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
/** `FilterOptions`, checked. `host` reads it once, so later changes do not affect a listener. */
declare class Filter implements FilterOptions {
    /** The port; 0 asks the system for a free one. */
    localPort: number | undefined;
    /** The local address. */
    localAddress: string | undefined;
    /** The only peers let in. */
    remoteAddress: FilterOptions["remoteAddress"];
    /** `false` listens on IPv4 alone. */
    ipv6: boolean;
    /** `SO_REUSEADDR`. */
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
    /** Where the peer is. */
    readonly address: Address;
    /** The application's own data for this client. */
    tag: Tag | undefined;
    /** The certificate that it presented, which has been verified. Needs `clientCertificates`. */
    get certificate(): X509Certificate | undefined;
    /** Queues a copy of `data`. Gives false when the peer is behind: wait for `onDrain` then. */
    write(data: Data): boolean;
    /** Queues a file, which the I/O thread streams. If it cannot be read, the connection is cut. */
    writeFile(path: FilePath): boolean;
}

/** How a server speaks TLS. These hold for every certificate that it loads. */
interface TlsOptions {
    /** The oldest version that a client may use. Default: `"TLSv1.2"`. */
    minVersion?: "TLSv1.2" | "TLSv1.3";
    /** How long a client may take from connecting to the end of its handshake. Default: 10,000. */
    handshakeTimeoutMs?: number;
}
/** The TLS options of a `Server` and a `Webserver`. */
interface ServerTlsOptions extends TlsOptions {
    /** Asks each client for a certificate, and verifies it. Default: none is asked for. */
    clientCertificates?: ClientCertificateOptions | undefined;
}

/** Options of a `Server`. `Infinity` lifts a limit. */
interface ServerOptions extends ClientOptions, ServerTlsOptions {
    /** Further connections are refused. Default: 65,536. */
    maxConnections?: number;
}
/** A TCP server, which speaks TLS once it has a certificate. `Tag` is the type of its clients' `tag`. */
declare class Server<Tag = unknown> extends CertificateOwner {
    #private;
    constructor(pump: EventPump, options?: ServerOptions);
    /** Whether it is listening. */
    get hosting(): boolean;
    /** The port that it is listening on. A Unix socket has none. */
    get port(): number | undefined;
    /** Whether `close` has run its course. */
    get closed(): boolean;
    /** The clients between their `onConnect` and their `onDisconnect`, oldest first. A snapshot. */
    get clients(): readonly ServerClient<Tag>[];
    /** Sets the hook for a new client. */
    onConnect(hook: (client: ServerClient<Tag>) => unknown): this;
    /** Sets the hook for bytes in whatever pieces they came, or with `framing` for a message. */
    onData(hook: (client: ServerClient<Tag>, data: Buffer) => unknown): this;
    /**
     * Sets the hook for a client that will send no more, but may still read. The hook must see to
     * `close`, now or later. Without one, the client is closed at once, after what is queued.
     */
    onEnd(hook: (client: ServerClient<Tag>) => unknown): this;
    /** Sets the hook for a client that has caught up after a write gave false. */
    onDrain(hook: (client: ServerClient<Tag>) => unknown): this;
    /** Sets the hook for a client's end, whoever ended it. It comes once, and last. */
    onDisconnect(hook: (client: ServerClient<Tag>) => unknown): this;
    /** Sets the hook for what other hooks throw, and for peers that were refused or dropped. */
    onError(hook: (error: Error, client?: ServerClient<Tag>) => unknown): this;
    /** Starts to listen, or throws. `port` is right as soon as it returns. */
    host(where: number | FilterOptions): this;
    /** Stops listening, and frees the port. Clients stay connected. */
    unhost(): void;
    /** Writes to many clients, by default all. The data is copied once, however many they are. */
    broadcast(data: Data, clients?: Iterable<ServerClient<Tag>>): void;
    /**
     * Frees the port at once and closes every client, after what is queued for it or at `deadlineMs`
     * (default: 5000). The promise needs no tick; a blocked loop can watch `closed` instead.
     */
    close(options?: CloseOptions): Promise<void>;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/** Options of a `Udp`. Towards a limit, each datagram counts as its size and 128 bytes. */
interface UdpOptions {
    /** Allows sending to broadcast addresses. Default: false. */
    broadcast?: boolean;
    /** While this much waits to be sent, `send` drops its datagram. Default: 16 MiB. */
    maxQueuedBytes?: number;
    /** While this much waits for a tick, datagrams that come in are dropped. Default: 4 MiB. */
    maxUnreadBytes?: number;
}
/** A UDP socket, for IPv4 and IPv6 at once unless its filter says otherwise. */
declare class Udp {
    #private;
    constructor(pump: EventPump, options?: UdpOptions);
    /** Whether it has a port, by `host` or by a first `send`. */
    get hosting(): boolean;
    /** The port that it receives on and sends from. */
    get port(): number | undefined;
    /** Whether `close` has run its course. */
    get closed(): boolean;
    /** What waits to be sent, as `maxQueuedBytes` counts it. */
    get queued(): number;
    /** Sets the hook for a datagram. It may keep both arguments. */
    onData(hook: (address: Address, data: Buffer) => unknown): this;
    /** Sets the hook for datagrams that could not be sent, and for what `onData` throws. */
    onError(hook: (error: Error, address?: Address) => unknown): this;
    /** Binds a port, or throws. `port` is right as soon as it returns. */
    host(where: number | FilterOptions): this;
    /** Frees the port. */
    unhost(): void;
    /**
     * Queues a copy of `data` as one datagram, first binding a free port if there is none. Gives
     * false if it was dropped because the queue is full.
     */
    send(address: Address | string, data: Data): boolean;
    /**
     * Frees the port, after what is queued or at `deadlineMs` (default: 5000). The promise needs no
     * tick; a blocked loop can watch `closed` instead.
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
 * A template tag that keeps what is put in it text: between tags, in attributes, in scripts and in
 * styles. Where a value cannot stay text, as in a `javascript:` link, it throws `LW_UNSAFE_VALUE`.
 * Other `html` values go in as markup, arrays are joined, and `undefined`, `null` and `false` leave
 * nothing.
 */
declare function html(strings: TemplateStringsArray, ...values: unknown[]): Html;
declare namespace html {
    /** Takes `markup` on trust, unescaped. Never give it a user's text. */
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
    /** When it ends. */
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
    /** For a page in another site's frame: the browser keeps it apart for each such site. */
    partitioned?: boolean;
}

/** Options of `serveFiles`. */
interface FileOptions {
    /** The file that stands for its folder, or several to try in turn. Default: `"index.html"`. */
    index?: string | readonly string[] | false;
    /** Lists a folder that has no index file. Default: false. */
    listings?: boolean;
    /** Sends `NAME.br` or `NAME.gz` for `NAME` to clients that accept it. Default: true. */
    precompressed?: boolean;
    /** The `Cache-Control` header. Default: `"no-cache"`, so that browsers ask before each reuse. */
    cacheControl?: string;
    /** Headers for all that the folder sends. A list gives several lines. */
    headers?: Readonly<Record<string, string | readonly string[]>>;
    /**
     * For a single-page application: a file in the folder, such as `"index.html"`, that answers a
     * request for a page which no file, route or hook takes.
     */
    fallback?: string;
    /** Sends `game.wasm.br` or `game.js.gz`, asked for by that name, as what it holds. Default: false. */
    compressedByName?: boolean;
}
/** A folder with its options, checked once, for `request.serveFrom`. */
declare class Folder {
    constructor(path: FilePath, options?: FileOptions);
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
    /** The size in bytes, from `onUploadDone` on. Before that, what `onUploadChunk` has been given. */
    get size(): number;
    /** The temporary file, until it is kept by `saveAs` or the request ends. */
    get autosaveFilename(): string | undefined;
    /** One of the part's own headers. Case does not matter in `name`. */
    header(name: string): string | undefined;
    /** In `onUploadStart`: stores the file even though there is an `onUploadChunk` hook. */
    setAutosave(): this;
    /**
     * Keeps the file as `path`, in place of any that is there; if it is still arriving, once it is
     * whole. It is there before the reply leaves: at once by a rename, or, on another file system, by
     * a copy on the I/O thread.
     */
    saveAs(path: FilePath): void;
    /** Ends the whole request with this status, 403 by default. No further hook runs for it. */
    refuse(status?: number, message?: string): void;
}

/**
 * The half of a `Request` that the client sent. Each part is parsed when first asked for. A part
 * that is malformed throws an `HttpError`, which a hook can leave to become the reply.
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
    /** `path` without its leading slash: `"poll"`. As a file name it is relative and never climbs. */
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
    /** The body, decompressed if it came compressed. It may be kept. Empty for a multipart form. */
    get body(): Buffer;
    /** The files of a multipart form, in order. */
    get uploads(): readonly Upload[];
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
     * a guard that runs `beforeBody`, a larger body is not even read.
     */
    limitBody(maxBytes: number): this;
}

/** How much of its past a channel keeps. The newest message always stays. */
interface ChannelOptions {
    /** The most messages. Default: 1000. */
    historySize?: number;
    /** The most bytes of JSON. Default: 4 MiB. */
    historyBytes?: number;
}
/** All of a webserver's channels. */
interface ChannelsOptions extends ChannelOptions {
    /** How long a poll, or a stream, goes with no answer at all. Default: 25,000. */
    pollTimeoutMs?: number;
    /** A channel with no subscriber and no publish for this long is freed. Default: 1 hour. */
    unusedTimeoutMs?: number;
    /** The largest message, as JSON; a larger one throws. Default: 1 MiB. */
    maxMessageBytes?: number;
    /** The most channels in this process. Beyond it, unused ones are freed early. Default: 100,000. */
    maxChannels?: number;
    /** The memory for all histories. Beyond it, unused ones go, then old messages. Default: 256 MiB. */
    maxTotalBytes?: number;
}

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
/** How `Strict-Transport-Security` binds browsers to HTTPS. */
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

/** Where sessions and channels are kept when several processes share them. */
interface RedisOptions {
    /** Such as `"redis://:password@127.0.0.1:6379/0"`, `rediss://` for TLS, or `"unix:///run/redis.sock"`. */
    url: string;
    /**
     * The Sentinels to ask for the primary, such as `["redis://10.0.0.1:26379"]`. The host in `url` is
     * then the name by which they know it, as in `"redis://:password@mymaster"`.
     */
    sentinels?: readonly string[];
    /** What every key begins with. Give each application its own. Default: `"lacewing:"`. */
    keyPrefix?: string;
    /** How long a request waits for Redis before it gets 503. Default: 2000. */
    timeoutMs?: number;
    /** For `rediss://`: the certificates to trust, as PEM, in place of the usual authorities. */
    ca?: Data | readonly Data[];
    /** For `rediss://`: the name that the server's certificate must have. Default: the host. */
    serverName?: string;
    /** For `rediss://`: `false` accepts any certificate, and so any eavesdropper. Default: true. */
    verify?: boolean;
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
    /** The most sessions kept in memory; beyond it, the least used end. Default: 100,000. */
    maxSessions?: number;
    /** The most that all sessions in memory hold; beyond it, the least used end. Default: 256 MiB. */
    maxTotalBytes?: number;
}

/** Limits on multipart forms. Beyond one of them the reply is 413, unless another is named. */
interface UploadOptions {
    /** The largest file. Default: 4 GiB. */
    maxFileBytes?: number;
    /** The most files in one request. Default: 1000. */
    maxFiles?: number;
    /** The largest field that is no file; `maxBodyBytes` bounds all together. Default: 4 MiB. */
    maxFieldBytes?: number;
    /** The largest multipart request. Default: 8 GiB. */
    maxUploadBytes?: number;
    /** The disk space for all temporary files together; beyond it, 507. Default: 16 GiB. */
    maxTempBytes?: number;
    /** Where the temporary files go. Default: `tempPath()`. */
    tempFolder?: FilePath;
}

/** Limits of a WebSocket, on either side. `Infinity` lifts one. */
interface WebSocketLimits extends QueueOptions {
    /** The largest message taken; a larger one closes the socket with 1009. Default: 16 MiB. */
    maxMessageBytes?: number;
    /** How often the I/O thread pings. Default: 25,000, less than proxies let a line be silent. */
    pingIntervalMs?: number;
    /** How much longer than that a peer may be silent before it is dropped. Default: 30,000. */
    pingTimeoutMs?: number;
}
/** A webserver's WebSockets. The queue options default to the webserver's own. */
interface WebSocketOptions extends WebSocketLimits {
    /** Other origins that may connect, such as `"https://app.example"` or `"file://"`, or `"*"` for all. */
    origins?: readonly string[] | "*";
}

/** Options of a `Webserver`. `Infinity` lifts a limit. */
interface WebserverOptions extends QueueOptions, UploadOptions, PolicyOptions, ServerTlsOptions {
    /** Further connections are refused. Default: 65,536. */
    maxConnections?: number;
    /** The most that a request's address and headers may take; beyond it, 431. Default: 16 KiB. */
    maxHeadBytes?: number;
    /** The largest body, before and after decompression; beyond it, 413. Default: 16 MiB. */
    maxBodyBytes?: number;
    /** The memory for all bodies that are arriving; beyond it, 503 (large ones: half). Default: 256 MiB. */
    maxBufferedBodyBytes?: number;
    /** The most fields in a query or a form; beyond it, 413. Default: 10,000. */
    maxFields?: number;
    /** How many requests of one connection are open at once; the rest wait. Default: 32. */
    maxPipelinedRequests?: number;
    /** How many requests of one HTTP/2 connection are open at once. Default: 128. */
    maxConcurrentStreams?: number;
    /** How many large files are being sent at once; beyond it, 503. Default: 2048. */
    maxFileSends?: number;
    /** How long a request's head may take to arrive; beyond it, 408. Default: 30,000. */
    headTimeoutMs?: number;
    /** How long a body may stall (408), or a reply go unread. Held requests stay. Default: 60,000. */
    idleTimeoutMs?: number;
    /** How long a connection is kept between requests. Default: 75,000, to outlast most proxies. */
    keepAliveTimeoutMs?: number;
    /** How long an async hook may go on after its client half-closed. Default: 500. */
    halfCloseGraceMs?: number;
    /** Offers HTTP/2 on the secure port. Default: true. */
    http2?: boolean;
    /** Sessions and their cookie. */
    session?: SessionOptions;
    /** WebSockets: their origins, limits and pings. */
    webSocket?: WebSocketOptions;
    /** Channels: their histories, limits and time-outs. */
    channels?: ChannelsOptions;
    /** Moves sessions and channels to Redis, for several processes to share. Needs `ioredis`. */
    redis?: string | RedisOptions | undefined;
    /** Compresses text replies for clients that accept it, on the I/O thread. Default: false. */
    compress?: boolean;
    /** Sends errors as `application/problem+json` to clients that ask for JSON. Default: false. */
    problemDetails?: boolean;
    /** The content type of replies that set none, in place of the one that the first write implies. */
    defaultMimeType?: string;
    /** For text that names no charset and is not UTF-8, such as `"windows-1252"`. Default: 400. */
    fallbackCharset?: string;
}

/**
 * What the server remembers of one browser, as JSON values by key. It is made, and its cookie is
 * set, at the first write. If another request has ended it meanwhile, it reads as empty and takes
 * no writes, so that a held poll cannot undo a logout.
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
    /** Says whose it is, for `closeSessionsOf`, in place of any earlier owner. It counts as a write. */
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

/** A hook that is given a request. It may return a promise. */
type RequestHook<Tag = unknown> = (request: Request<Tag>) => unknown;

/** Options of `obtainCertificate`. */
interface ObtainCertificateOptions {
    /** The DNS names that the certificate is for. Each must lead to this server. */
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
}

/** What a server's `WebSocket` and a `WebSocketClient` have in common. */
declare abstract class WebSocketConnection extends Connection {
    #private;
    /** Sets the hook for a message: a string for text, and a `Buffer` for binary. */
    onMessage(hook: (message: string | Buffer) => unknown): this;
    /** Sets the hook for a peer that has caught up after `send` gave false. */
    onDrain(hook: () => unknown): this;
    /** Sets the hook for the end, which comes once and last. 1006 means that there was no goodbye. */
    onClose(hook: (code: number, reason: string) => unknown): this;
    /** Queues a string as text, or a copy of bytes as binary. False when the peer is behind or gone. */
    send(message: Data): boolean;
    /** Says goodbye after what is queued. `code` is one of the standard's, or from 3000 to 4999. */
    close(code?: number, reason?: string): void;
}

/** A WebSocket that a webserver has accepted. Errors of its hooks go to the webserver's `onError`. */
declare class WebSocket<Tag = unknown> extends WebSocketConnection {
    protected constructor();
    /** Where the peer is. */
    readonly address: Address;
    /** The subprotocol that was chosen. */
    readonly protocol: string | undefined;
    /** The application's own data for this socket. */
    tag: Tag | undefined;
}

/**
 * An HTTP and HTTPS server. A request is finished when its hook returns, or when the hook's promise settles,
 * unless it is held. `Tag` is the type of its requests' `tag`.
 */
declare class Webserver<Tag = unknown> extends CertificateOwner {
    #private;
    /** The pump that it lives on. */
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
    /** Whether `close` has run its course. */
    get closed(): boolean;
    /** How many sessions it keeps in memory; `undefined` with Redis. */
    get sessionCount(): number | undefined;
    /** The WebSockets that it has accepted and that have yet to close, oldest first. A snapshot. */
    get webSockets(): readonly WebSocket[];
    /**
     * Sets the hook that runs ahead of every other, and before an upload is stored. It refuses by
     * throwing or answering, and else the request goes on; after `hold`, at `resume`.
     */
    onAdmit(hook: RequestHook<Tag>): this;
    /**
     * Adds a hook that admits requests as `onAdmit` does, after that one and the guards added before.
     * No other call replaces it. Gives a function that removes it.
     */
    addGuard(guard: RequestHook<Tag>): () => void;
    /** Sets the hook that writes the reply when a hook has thrown, or none takes the request. */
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
    /** Sets the hook for a file's bytes. With it, files are not stored unless `setAutosave` says so. */
    onUploadChunk(hook: (request: Request<Tag>, upload: Upload, data: Buffer) => unknown): this;
    /** Sets the hook for each file that has arrived whole. The rest of its form may yet fail. */
    onUploadDone(hook: (request: Request<Tag>, upload: Upload) => unknown): this;
    /** Sets the hook that answers a multipart POST, when all of it is there. Without it, `onPost`. */
    onUploadPost(hook: (request: Request<Tag>, uploads: readonly Upload[]) => unknown): this;
    /** Sets the hook for a request for a WebSocket. Unless it accepts, its reply (403) is the refusal. */
    onWebSocket(hook: RequestHook<Tag>): this;
    /** Sets the hook for a request that ended without being finished, as when its client left. */
    onDisconnect(hook: RequestHook<Tag>): this;
    /** Sets the hook for a streamed reply whose reader has caught up after a write gave false. */
    onDrain(hook: RequestHook<Tag>): this;
    /** Sets the hook for what other hooks throw, and for requests that were refused. */
    onError(hook: (error: Error, request?: Request<Tag>) => unknown): this;
    /** From now on, holds every request until its `finish`. */
    enableManualFinish(): this;
    /** A handle to the channel of this name. Options stay with the channel until it is freed. */
    channel(name: string, options?: ChannelOptions): Channel;
    /** Sends one message to many of its WebSockets, by default all. It is copied and framed once. */
    broadcast(message: Data, sockets?: Iterable<WebSocket>): void;
    /** Ends a session, as its logout would. */
    closeSession(id: string): void;
    /** Ends every session whose `setOwner` gave this name, as their logouts would. */
    closeSessionsOf(owner: string): void;
    /** Whether the hook of this name, such as `"onPost"`, is set. */
    hasHook(name: `on${string}`): boolean;
    /** Serves a folder under a path such as `"/assets"`, from the I/O thread and with no tick. */
    serveFiles(prefix: string, folder: FilePath, options?: FileOptions): this;
    /** Makes the mounted files under `prefix`, by whatever name they are asked for, pass the guards. They then need a tick. */
    guardFiles(prefix: string): this;
    /**
     * Obtains a certificate from an ACME authority and keeps it renewed, with no tick. The authority
     * verifies the server on the port of `host`. `hostSecure` may be called at once.
     */
    obtainCertificate(options: ObtainCertificateOptions): this;
    /**
     * Answers a request as if a client had sent it, with no port. It takes what `fetch` takes, or a
     * path. It follows no redirect and keeps no cookie. If nothing else turns the pump, this does.
     */
    inject(input: string | URL | globalThis.Request, init?: RequestInit): Promise<Response>;
    /** Starts to listen for HTTP, on port 80 by default, or throws. `port` is right at once. */
    host(where?: number | FilterOptions): this;
    /** Stops listening, and frees the port. Each connection closes after its open requests. */
    unhost(): void;
    /** As `host`, for HTTPS, on port 443 by default. Load or obtain a certificate first. */
    hostSecure(where?: number | FilterOptions): this;
    /** As `unhost`, for HTTPS. */
    unhostSecure(): void;
    /**
     * Frees the ports at once and lets open requests end. Those still open at `deadlineMs` (default:
     * 5000) get 503 and `onDisconnect`. The promise needs no tick; a blocked loop can watch `closed`.
     */
    close(options?: CloseOptions): Promise<void>;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/** Options of `suspend`. */
interface SuspendOptions {
    /**
     * Says that the wait has a time limit of its own. While it lasts, a client that has closed its
     * sending side is taken to be waiting for the reply. Default: false.
     */
    bounded?: boolean;
}
/**
 * An HTTP request and its reply. Nothing is sent until it is finished, so the head can change to
 * the end. Once the client has left, replying does nothing; after `finish`, it throws.
 */
declare class Request<Tag = unknown> extends IncomingRequest {
    protected constructor();
    #private;
    /** The application's own data for this request. */
    tag: Tag | undefined;
    /** The webserver that received it. */
    get webserver(): Webserver<Tag>;
    /** The client's session. It exists, and its cookie is set, only from the first write on. */
    get session(): Session;
    /** The subprotocols that a request for a WebSocket offers, the preferred first. */
    get webSocketProtocols(): string[];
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
    /** Sets a header, in place of any of that name. `Content-Length` counts only in a HEAD's reply. */
    setHeader(name: string, value: string | number): this;
    /** Adds a header, beside any of that name. */
    addHeader(name: string, value: string | number): this;
    /** Sets a cookie. Its value is percent-encoded, so it may be any text. */
    setCookie(name: string, value: string, options?: CookieOptions): this;
    /** Has the browser drop a cookie. `path`, `domain` and `partitioned` must be those that it was set with. */
    deleteCookie(name: string, options?: CookieOptions): this;
    /** Sets the content type. Text is marked as UTF-8, unless you name the charset of your bytes. */
    setMimeType(mimeType: string, charset?: string): this;
    /** Sets the content type by a file name's extension. */
    guessMimeType(filename: FilePath): this;
    /** Has a browser save the reply under this name, which may be in any script. */
    setDownloadName(filename: string): this;
    /** Sets `Last-Modified`. A client whose copy is as new gets 304, and no body. */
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
    /** Sends the client elsewhere. What a URL cannot hold is percent-encoded; escapes stay. */
    redirect(location: string | URL, status?: number): this;
    /**
     * Adds to the body. Unless it is set, the content type follows the first write: plain text for a
     * string, HTML for an `html` value. Gives false when the client is gone, or when the reader of a
     * streamed reply is behind: wait for `onDrain` then.
     */
    write(data: Data | Html): boolean;
    /** Adds `value` to the body as JSON. */
    writeJson(value: unknown): boolean;
    /** Adds a file to the body. The I/O thread streams it; if it is missing, the reply is a 404. */
    writeFile(path: FilePath): boolean;
    /** Keeps the request open after its hook has returned, until `finish` or `resume`. */
    hold(): this;
    /**
     * Ends a `hold`: runs `hook` in the next tick as if it were the request's own, so that its errors,
     * its promise and the finish are seen to. Does nothing if the request is over by then. In a guard,
     * each `hold` needs a `resume` of its own.
     */
    resume(hook?: () => unknown): void;
    /**
     * Pauses the request, and gives a function that continues it. That function runs its argument, if
     * any, in the next tick as the rest of the present hook. It works once, and ends no other wait.
     */
    suspend(options?: SuspendOptions): (rest?: () => unknown) => void;
    /**
     * Runs `hook` as the request's own, inside a tick, when the present hook is done: it has returned,
     * its promise has settled, and all of its waits have ended. Not if the request is answered by then.
     */
    continueWith(hook: () => unknown): void;
    /**
     * Has the poll, stream or WebSocket that this request becomes end when its session does. With no
     * session, it refuses the request with 401. `session_login` calls it for all that it admits.
     */
    endWithSession(): this;
    /** Runs `cleanUp` once when the request has ended, however it ends. The latest runs first. */
    defer(cleanUp: () => unknown): this;
    /**
     * Answers a GET or HEAD from a folder, as `serveFiles` would for `path` below its prefix. `path`
     * may be a client's. This finishes the request; its headers are sent, and a missing file is a 404
     * unless the folder's `fallback` answers.
     * `prefix` is where the folder stands among the paths, so that guards know its files by their true
     * names. By default it is what `request.path` has ahead of `path`.
     */
    serveFrom(folder: Folder, path: string, prefix?: string): void;
    /** Sends the head now, and from here on each write as it is made. The request is held. */
    startStream(): this;
    /**
     * In `onWebSocket`, or later if the request is held: upgrades it, which finishes it. Its headers
     * and cookies go out with the 101. `protocol` is one of `webSocketProtocols`.
     */
    acceptWebSocket<SocketTag = unknown>(options?: {
        protocol?: string | undefined;
    }): WebSocket<SocketTag>;
    /** Sends the reply. Does nothing if the request is already over. */
    finish(): void;
    /** Cuts the client off with no reply. `onDisconnect` follows. */
    disconnect(): void;
}

/** One poll, event stream or WebSocket on one channel. It costs nothing to ignore. */
declare class Subscription {
    protected constructor();
    #private;
    /** Whether it is over, for whatever reason. A poll is over once answered. Current with no tick. */
    get closed(): boolean;
    /** Answers a poll, ends an event stream, or takes the channel off a WebSocket, which stays open. */
    close(): void;
    /** Sets the hook for its end. It runs once, in a tick, also if the end has already come. */
    onClose(hook: () => unknown): this;
}

/** Options of `subscribe`. */
interface SubscribeOptions {
    /** Where to go on from, in place of what the client asked for. `"0"` replays all that is kept. */
    cursor?: string | undefined;
}
/**
 * A named stream of JSON messages with a bounded history, so that a subscriber who comes back with
 * its cursor gets what it missed. This object is only a handle: the channel is on the I/O thread.
 */
declare class Channel {
    protected constructor();
    #private;
    /** The channel's name. */
    readonly name: string;
    /**
     * Sends `value`, as JSON, to every subscriber; it crosses to the I/O thread once. `onDone` is
     * called when it is stored, or with the error if it may not be. Without it, that goes to `onError`.
     */
    publish(value: unknown, onDone?: (error: Error | undefined) => unknown): void;
    /**
     * Hands a long poll, an event stream or a WebSocket to the I/O thread, which serves it from then
     * on with no tick. A request is finished by this; the headers that were set on it are sent.
     */
    subscribe<Tag>(subscriber: Request<Tag> | WebSocket<Tag>, options?: SubscribeOptions): Subscription;
    /** Stops sending to a WebSocket, which stays open. */
    unsubscribe<Tag>(socket: WebSocket<Tag>): void;
}

/** Options of a `WebSocketClient`'s `connect`. */
interface WebSocketConnectOptions extends ConnectOptions {
    /** The subprotocols to offer, the preferred first. */
    protocols?: readonly string[];
    /** Further headers of the request, such as `Cookie` or `Origin`. */
    headers?: Readonly<Record<string, string>>;
}
/** A WebSocket client on the pump. After `onClose` it can connect again. */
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
    /** Sets the hook for a failed `connect`, which `onClose` follows, and for what other hooks throw. */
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
 * Makes a hook, or a site's handler, of a function from a standard `Request` to a `Response`, such as
 * Hono's `app.fetch`. Their bodies are read by promises, so it is not for a blocked loop.
 */
declare function fetchHandler(fetch: (request: globalThis.Request, context: FetchContext) => Response | PromiseLike<Response>): <Tag>(request: Request<Tag>) => unknown;

/**
 * Marks a guard or a filter as one that never reads the body. It then runs before a large body has
 * been sent, and so can refuse it unread. Any other hook waits for the whole body.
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

/** `size` random bytes, fit for keys and tokens. */
declare function random(size: number): Buffer;

/** The library's name and version, such as `"lacewing-ts 1.2.3"`. */
declare const version: string;

export { Address, CertificateOwner, Channel, Client, Connection, EventPump, Fields, Filter, Folder, Html, HttpError, LacewingError, RemotePump, Request, Server, ServerClient, Session, Subscription, ThreadPool, Timer, Udp, Upload, WebSocket, WebSocketClient, WebSocketConnection, Webserver, beforeBody, createSelfSignedCertificate, fetchHandler, fileExists, fileLastModified, fileSize, guessMimeType, html, md5, md5Hex, pathExists, random, sha1, sha1Hex, tempPath, toDuplex, version };
export type { CertificateData, CertificateFileOptions, ChannelOptions, ChannelsOptions, ClientCertificateOptions, ClientOptions, CloseOptions, ConnectOptions, CookieOptions, CorsOptions, Data, DuplexOptions, EventPumpOptions, FetchContext, FileOptions, FilePath, FilterOptions, FixedStepOptions, FramingOptions, Histogram, HstsOptions, JobContext, JobOptions, ObtainCertificateOptions, PolicyOptions, PumpStats, PumpTimings, QueueOptions, RedisOptions, RequestHook, SelfSignedOptions, ServerOptions, ServerTlsOptions, SessionOptions, Step, StepsOptions, SubscribeOptions, SuspendOptions, SystemCertificateOptions, ThreadPoolOptions, TickOptions, TlsOptions, UdpOptions, UploadOptions, WebSocketConnectOptions, WebSocketLimits, WebSocketOptions, WebserverOptions };
