import type { Gauge } from "../../bridge/gauge.js";
import type { ServerCommands, ServerEvents } from "../../bridge/protocol/server.js";
import type { Remote } from "../../bridge/remote.js";
import type { PumpCore } from "../../pump/core.js";
import { coreOf, readDeadline, type CloseOptions, type EventPump } from "../../pump/event-pump.js";
import { readOptions, type OptionTable } from "../../shared/options/table.js";
import { SERVER_OPTIONS, type ServerLimits, type TcpSettings } from "../../shared/options/tcp.js";
import { textOrBytes, type Data } from "../../util/bytes.js";
import { checkFunction } from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";
import { Address } from "../address.js";
import { CertificateOwner } from "../certificates/certificate-owner.js";
import type { CertificateSet } from "../certificates/certificate-set.js";
import { SERVER_TLS_OPTIONS, type ServerTlsOptions } from "../certificates/client-certificates.js";
import type { FilterOptions } from "../filter.js";
import { Hosting } from "../hosting.js";
import { writeToMany } from "../stream.js";
import { ServerClient } from "./server-client.js";
import { checkMessage, TcpStream, type TcpListener } from "./tcp-stream.js";

/** Options of a `Server`. `Infinity` turns a limit off. */
export interface ServerOptions extends ServerLimits, ServerTlsOptions {}

const OPTIONS = { ...SERVER_OPTIONS, ...SERVER_TLS_OPTIONS } satisfies OptionTable<ServerOptions>;

/**
 * A TCP server, which speaks TLS once it has a certificate. `Tag` is the type of its clients'
 * `tag`.
 */
export class Server<Tag = unknown> extends CertificateOwner {
  readonly #core: PumpCore;
  readonly #hosting: Hosting<ServerClient<Tag>>;
  readonly #remote: Remote<ServerCommands>;
  readonly #settings: TcpSettings;
  readonly #streams = new Map<ServerClient<Tag>, TcpStream>();
  #clients: readonly ServerClient<Tag>[] | undefined;
  #closing = false;
  #onConnect: ((client: ServerClient<Tag>) => unknown) | undefined;
  #onData: ((client: ServerClient<Tag>, data: Buffer) => unknown) | undefined;
  #onEnd: (client: ServerClient<Tag>) => unknown = (client) => client.close();
  #onDrain: ((client: ServerClient<Tag>) => unknown) | undefined;
  #onDisconnect: ((client: ServerClient<Tag>) => unknown) | undefined;

  constructor(pump: EventPump, options: ServerOptions = {}) {
    super();
    const core = coreOf(pump);
    const settings = readOptions("Server", options, OPTIONS);
    this.#core = core;
    this.#settings = settings;
    this.#hosting = new Hosting("Server", core, () => this.#pumpClosed(), settings);
    this.#remote = core.link.remote(this.#hosting.id);
    this.#hosting.receiveEvents<ServerEvents>(
      {
        connected: (id, host, port, gauge, certificate) =>
          this.#connected(
            id,
            new Address(host, port),
            core.backend.gauges.open(gauge),
            certificate,
          ),
      },
      () => Array.from(this.#streams.values(), ({ id }) => id),
    );
    core.link.shareNetworkDefaults({ verifiesServers: false });
    core.link.root.send("createServer", this.#remote.id, settings);
  }

  /** @internal */
  protected get certificates(): CertificateSet {
    return this.#hosting.certificates;
  }

  /** Whether it is listening. */
  get hosting(): boolean {
    return this.#hosting.endpoint !== undefined;
  }

  /** The port that it is listening on. A Unix socket has none. */
  get port(): number | undefined {
    return this.#hosting.port;
  }

  /** Whether `close` has finished. */
  get closed(): boolean {
    return this.#hosting.closed;
  }

  /** The clients between their `onConnect` and their `onDisconnect`, oldest first. A snapshot. */
  get clients(): readonly ServerClient<Tag>[] {
    return (this.#clients ??= Object.freeze([...this.#streams.keys()]));
  }

  /** Sets the hook for a new client. */
  onConnect(hook: (client: ServerClient<Tag>) => unknown): this {
    this.#onConnect = checkFunction("The onConnect hook", hook);
    return this;
  }

  /**
   * Sets the hook for incoming bytes, in pieces of any size. With `framing`, it gets whole
   * messages.
   */
  onData(hook: (client: ServerClient<Tag>, data: Buffer) => unknown): this {
    this.#onData = checkFunction("The onData hook", hook);
    return this;
  }

  /**
   * Sets the hook that runs when a client has finished sending, but may still read. You must then
   * call `client.close()`, now or later. Without this hook, the server sends what is queued and
   * closes the client.
   */
  onEnd(hook: (client: ServerClient<Tag>) => unknown): this {
    this.#onEnd = checkFunction("The onEnd hook", hook);
    return this;
  }

  /** Sets the hook that runs when you can write to a client again, after `write` returned false. */
  onDrain(hook: (client: ServerClient<Tag>) => unknown): this {
    this.#onDrain = checkFunction("The onDrain hook", hook);
    return this;
  }

  /** Sets the hook for the end of a connection, by either side. It is the client's last hook. */
  onDisconnect(hook: (client: ServerClient<Tag>) => unknown): this {
    this.#onDisconnect = checkFunction("The onDisconnect hook", hook);
    return this;
  }

  /** Sets the hook for what other hooks throw, and for peers that were refused or dropped. */
  onError(hook: (error: Error, client?: ServerClient<Tag>) => unknown): this {
    this.#hosting.errors.setHook(hook);
    return this;
  }

  /** Starts to listen, or throws. You can read `port` as soon as it returns. */
  host(where: number | FilterOptions): this {
    if (this.#hosting.asksForClientCertificates) this.#hosting.assertCertificate();
    this.#hosting.host(where);
    this.#hosting.expectTicks();
    return this;
  }

  /** Stops listening, and frees the port. Clients stay connected. */
  unhost(): void {
    this.#hosting.unhost();
  }

  /** Writes to many clients, by default all. The data is copied once, however many they are. */
  broadcast(data: Data, clients: Iterable<ServerClient<Tag>> = this.clients): void {
    const checked = textOrBytes("What is broadcast", data);
    if (this.#settings.framing !== undefined) checkMessage(this.#settings.framing, checked);
    const streams: TcpStream[] = [];
    for (const client of clients) {
      const stream = this.#streams.get(client);
      if (stream?.writable) streams.push(stream);
      else if (stream === undefined && (!(client instanceof ServerClient) || client.connected)) {
        throw invalidArgument("Each receiver", "a client of this server", client);
      }
    }
    writeToMany(streams, checked, (ids) => this.#remote.send("broadcast", ids, checked));
  }

  /**
   * Frees the port at once. Closes each client when its queued data has been sent, or after
   * `deadlineMs` (default: 5000). The promise needs no tick. In a blocked loop, check `closed`.
   */
  close(options: CloseOptions = {}): Promise<void> {
    const closing = this.#hosting.close(readDeadline(options, 5000));
    this.#closing = true;
    for (const stream of this.#streams.values()) stream.open = false;
    return closing;
  }

  /** Calls `close`. */
  [Symbol.dispose](): void {
    void this.close();
  }

  #connected(id: number, address: Address, gauge: Gauge, certificate: string | undefined): void {
    const { errors } = this.#hosting;
    const context = errors.newContext();
    const listener: TcpListener = {
      data: (data) => errors.runIn(context, client, this.#onData, client, data),
      ended: () => errors.runIn(context, client, this.#onEnd, client),
      drained: () => errors.runIn(context, client, this.#onDrain, client),
      overflowed: (error) => errors.reportPeerFault(error, client),
      disconnected: () => {
        this.#streams.delete(client);
        this.#clients = undefined;
        this.#core.release();
        errors.runIn(context, client, this.#onDisconnect, client);
      },
    };
    const stream = new TcpStream(this.#core, id, gauge, this.#settings, listener, context);
    const client: ServerClient<Tag> = new ServerClient(stream, address, certificate);
    stream.address = address;
    stream.open = !this.#closing;
    this.#streams.set(client, stream);
    this.#clients = undefined;
    this.#core.retain();
    this.#core.observer?.hookBegan("onConnect", address);
    errors.runIn(context, client, this.#onConnect, client);
  }

  #pumpClosed(): void {
    for (const stream of this.#streams.values()) stream.abandon();
    this.#streams.clear();
    this.#clients = undefined;
  }
}
