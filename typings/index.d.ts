/// <reference types="node" />
/// <reference lib="esnext.disposable" />
import { MessagePort } from 'node:worker_threads';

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

/** An error of this library. Match on `code`, which is stable; the message may improve. */
declare class LacewingError extends Error {
    readonly name: string;
    /** One of the `LW_` codes in the manual, or the system's own, such as `EADDRINUSE`. */
    readonly code: string;
    constructor(code: string, message: string, options?: {
        cause?: unknown;
    });
}
/** A request that cannot be served. Thrown from a hook, its status and message are the reply. */
declare class HttpError extends LacewingError {
    readonly name: string;
    /** The reply's status, from 400 to 599. */
    readonly status: number;
    constructor(status: number, message: string, options?: {
        code?: string;
        cause?: unknown;
    });
}

/** The pace of `runFixedStep`, and the caps on the tick before each step. */
interface FixedStepOptions {
    /** Steps a second. */
    hz: number;
    /** As for `tick`. */
    maxEvents?: number;
    /** As for `tick`. */
    budgetMs?: number;
    /** Steps that are later than this are skipped, not made up for. Default: 1000. */
    maxLagMs?: number;
}
/** What `runFixedStep` tells each step. */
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
}

/** Options of an `EventPump`. */
interface EventPumpOptions {
    /** For bundled applications: the file into which `lacewing-ts/io` was bundled. */
    ioEntry?: FilePath;
    /**
     * How much may wait between the two threads, in each direction. At half of it connections stop
     * reading; at all of it requests get 503 and new connections are refused. Default: 64 MiB.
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
 * is turned: by `tick`, `startEventLoop` or `runFixedStep`.
 */
declare class EventPump {
    #private;
    constructor(options?: EventPumpOptions);
    /** Whether `close` was called. */
    get closed(): boolean;
    /**
     * Whether a tick has come upon a `postEventLoopExit`. For loops of your own; `startEventLoop` and
     * `runFixedStep` reset it as they return.
     */
    get exitPosted(): boolean;
    /** Runs the hooks of what had arrived when it began, and gives how many events it handled. */
    tick(options?: TickOptions): number;
    /**
     * Runs hooks as events arrive, beside Node's own timers and promises. Resolves after
     * `postEventLoopExit` or `close`, and rejects if the I/O thread dies.
     */
    startEventLoop(): Promise<void>;
    /** Ends `startEventLoop` or `runFixedStep`, once what was posted before it has run. */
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
    /** A port to transfer to another thread, where `new RemotePump(handle)` posts to this pump. */
    createHandle(): MessagePort;
    /** Sets the hook for values that other threads post through a `RemotePump`. */
    onPost(hook: (value: unknown) => unknown): this;
    /** Sets the hook for errors of timers, of posts, and of owners with no `onError` of their own. */
    onError(hook: (error: Error) => unknown): this;
    /** The pump's figures. Reads shared memory, and so needs no tick and does not block. */
    stats(): PumpStats;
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
    /** Whether both have the same host and port. Names are not looked up. */
    equals(other: Address): boolean;
    /** As in a URL: `"127.0.0.1:80"`, `"[::1]:80"`. */
    toString(): string;
}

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
    /** `SO_REUSEADDR`. A TCP port can always be bound again at once, and is never shared. */
    reuse?: boolean | undefined;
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
    constructor(options?: FilterOptions);
}

/** Limits on what waits to be sent to one peer. */
interface QueueOptions {
    /** From this many `queued` bytes on, `write` gives false and `onDrain` follows. Default: 256 KiB. */
    highWaterBytes?: number;
    /** A peer that is written to while more than this is `queued` is dropped. Default: 32 MiB. */
    maxQueuedBytes?: number;
}

/** What can be written: text, which is sent as UTF-8, or bytes in any of their forms. */
type Data = string | ArrayBufferView | ArrayBufferLike;

/** One connection to a `Server`. Once it has ended, writing to it does nothing. */
declare class ServerClient<Tag = unknown> {
    protected constructor();
    #private;
    /** Where the peer is. */
    readonly address: Address;
    /** The application's own data for this client. */
    tag: Tag | undefined;
    /** False once either side has ended the connection. */
    get connected(): boolean;
    /** Bytes that were written and have yet to be sent. A file counts as 64 KiB until it is sent. */
    get queued(): number;
    /** Whether `pause` is in force. */
    get paused(): boolean;
    /** Queues a copy of `data`. Gives false when the peer is behind: wait for `onDrain` then. */
    write(data: Data): boolean;
    /** Queues a file, which the I/O thread streams. If it cannot be read, the connection is cut. */
    writeFile(path: FilePath): boolean;
    /** Stops `onData` for this client, which soon stops the peer's sending too. */
    pause(): void;
    /** Undoes `pause`. */
    resume(): void;
    /** Ends the connection after what is queued. No more `onData` comes; `onDisconnect` does. */
    close(): void;
    /** Ends the connection at once, dropping what is queued. */
    disconnect(): void;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/** Options of a `Server`. `Infinity` lifts a limit. */
interface ServerOptions extends QueueOptions {
    /** Further connections are refused. Default: 65,536. */
    maxConnections?: number;
    /** A client with no traffic either way for this long is dropped. Default: `Infinity`. */
    idleTimeoutMs?: number;
    /** After `client.close()`, how long a peer may read nothing, or stay open. Default: 30,000. */
    closeTimeoutMs?: number;
}
/** A TCP server. `Tag` is the type of its clients' `tag`. */
declare class Server<Tag = unknown> {
    #private;
    constructor(pump: EventPump, options?: ServerOptions);
    /** Whether it is listening. */
    get hosting(): boolean;
    /** The port that it is listening on. */
    get port(): number | undefined;
    /** Whether `close` has run its course. */
    get closed(): boolean;
    /** The clients between their `onConnect` and their `onDisconnect`, oldest first. A snapshot. */
    get clients(): readonly ServerClient<Tag>[];
    /** Sets the hook for a new client. */
    onConnect(hook: (client: ServerClient<Tag>) => unknown): this;
    /** Sets the hook for bytes from a client, in whatever pieces they came. It may keep `data`. */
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
    /** Writes to every client. The data is copied once, however many they are. */
    broadcast(data: Data): void;
    /**
     * Frees the port at once and closes every client, after what is queued for it or at `deadlineMs`
     * (default: 5000). The promise needs no tick; a blocked loop can watch `closed` instead.
     */
    close(options?: CloseOptions): Promise<void>;
    /** Calls `close`. */
    [Symbol.dispose](): void;
}

/** Options of a `Webserver`. `Infinity` lifts a limit. */
interface WebserverOptions extends QueueOptions {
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
    /** How long a request's head may take to arrive; beyond it, 408. Default: 30,000. */
    headTimeoutMs?: number;
    /** How long a body may stall (408), or a reply go unread. Held requests stay. Default: 60,000. */
    idleTimeoutMs?: number;
    /** How long a connection is kept between requests. Default: 75,000, to outlast most proxies. */
    keepAliveTimeoutMs?: number;
    /** How long an async hook may go on after its client half-closed. Default: 500. */
    halfCloseGraceMs?: number;
    /** The content type of replies that set none, in place of the one that the first write implies. */
    defaultMimeType?: string;
    /** For text that names no charset and is not UTF-8, such as `"windows-1252"`. Default: 400. */
    fallbackCharset?: string;
}

/** Markup that is safe to put in a page. Made by `html`. */
declare class Html {
    protected constructor();
    #private;
    /** The markup. */
    toString(): string;
}
/**
 * A template tag that escapes what is put in it, for use between tags and in quoted attributes.
 * Other `html` values go in as they are, arrays are joined, and `undefined`, `null` and `false`
 * leave nothing.
 */
declare function html(strings: TemplateStringsArray, ...values: unknown[]): Html;
declare namespace html {
    var raw: (markup: string) => Html;
}

/** The fields of a query or a form. It reads like `URLSearchParams`. */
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

/**
 * The half of a `Request` that the client sent. Each part is parsed when first asked for. A part
 * that is malformed throws an `HttpError`, which a hook can leave to become the reply.
 */
declare class IncomingRequest {
    protected constructor();
    #private;
    /** The method, in upper case. */
    readonly method: string;
    /** The path and query exactly as sent, such as `"/a%20b?x=1"`. Not safe as a file name. */
    get target(): string;
    /** The decoded path, with one leading slash and no `.`, `..` or empty segments: `"/poll"`. */
    get path(): string;
    /** `path` without its leading slash: `"poll"`. As a file name it is relative and never climbs. */
    get url(): string;
    /** The host that the client asked for, in lower case and without the port. */
    get hostname(): string | undefined;
    /** Where the client is. */
    get address(): Address;
    /** Whether the request came over HTTPS. */
    get secure(): boolean;
    /** The headers by their names in lower case. Repeated ones are joined into one list. */
    get headers(): Readonly<Record<string, string | undefined>>;
    /** The fields of the query. */
    get query(): Fields;
    /** The fields of a posted form. There are none if the body is of another type. */
    get form(): Fields;
    /** The body, decompressed if it came compressed. It may be kept. */
    get body(): Buffer;
    /** The date of the copy that the client has, from `If-Modified-Since`. */
    get lastModified(): Date | undefined;
    /** A header's value. Case does not matter in `name`. */
    header(name: string): string | undefined;
    /** The first value of a field of the query. */
    GET(name: string): string | undefined;
    /** The first value of a field of the posted form. */
    POST(name: string): string | undefined;
    /** The body as text, in the charset that its byte-order mark or its type names, else UTF-8. */
    text(): string;
    /** The body parsed as JSON. */
    json(): unknown;
}

/**
 * An HTTP server. A request is finished when its hook returns, or when the hook's promise settles,
 * unless it is held. `Tag` is the type of its requests' `tag`.
 */
declare class Webserver<Tag = unknown> {
    #private;
    constructor(pump: EventPump, options?: WebserverOptions);
    /** Whether it is listening for HTTP. */
    get hosting(): boolean;
    /** The port on which it is listening for HTTP. */
    get port(): number | undefined;
    /** Whether `close` has run its course. */
    get closed(): boolean;
    /** Sets the hook for GET. With no hook for it, a GET gets 404. */
    onGet(hook: RequestHook<Tag>): this;
    /** Sets the hook for POST, which runs when the whole body is there. */
    onPost(hook: RequestHook<Tag>): this;
    /** Sets the hook for HEAD. Without it `onGet` runs, and the body is left out. */
    onHead(hook: RequestHook<Tag>): this;
    /** Sets the hook for every method that has none of its own. */
    onRequest(hook: RequestHook<Tag>): this;
    /** Sets the hook for a request that ended without being finished, as when its client left. */
    onDisconnect(hook: RequestHook<Tag>): this;
    /** Sets the hook for a streamed reply whose reader has caught up after a write gave false. */
    onDrain(hook: RequestHook<Tag>): this;
    /** Sets the hook for what other hooks throw, and for requests that were refused. */
    onError(hook: (error: Error, request?: Request<Tag>) => unknown): this;
    /** From now on, holds every request until its `finish`. */
    enableManualFinish(): this;
    /** Starts to listen for HTTP, on port 80 by default, or throws. `port` is right at once. */
    host(where?: number | FilterOptions): this;
    /** Stops listening, and frees the port. Each connection closes after its open requests. */
    unhost(): void;
    /**
     * Frees the port at once and lets open requests end. Those still open at `deadlineMs` (default:
     * 5000) get 503 and `onDisconnect`. The promise needs no tick; a blocked loop can watch `closed`.
     */
    close(options?: CloseOptions): Promise<void>;
    /** Calls `close`. */
    [Symbol.dispose](): void;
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
    /** Keeps the request open after its hook has returned, until `finish`. */
    hold(): this;
    /** Sends the head now, and from here on each write as it is made. The request is held. */
    startStream(): this;
    /** Sends the reply. Does nothing if the request is already over. */
    finish(): void;
    /** Cuts the client off with no reply. `onDisconnect` follows. */
    disconnect(): void;
}

type RequestHook<Tag> = (request: Request<Tag>) => unknown;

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

export { Address, EventPump, Fields, Filter, Html, HttpError, LacewingError, RemotePump, Request, Server, ServerClient, Timer, Webserver, fileExists, fileLastModified, fileSize, guessMimeType, html, md5, md5Hex, pathExists, random, sha1, sha1Hex, tempPath, version };
export type { CloseOptions, Data, EventPumpOptions, FilePath, FilterOptions, FixedStepOptions, PumpStats, QueueOptions, RequestHook, ServerOptions, Step, TickOptions, WebserverOptions };
