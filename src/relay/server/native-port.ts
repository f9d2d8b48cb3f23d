import {
  LacewingError,
  Server,
  Udp,
  version,
  type Address,
  type FilterOptions,
  type ServerClient,
} from "../../index.js";
import { join, utf8 } from "../wire/bytes.js";
import { BLASTED, FrameReader } from "../wire/framing.js";
import { isWellFormed } from "../wire/payload.js";
import { decodeToServer } from "../wire/to-server.js";
import type { ClientCore } from "./client-core.js";
import { NativeLink, type NativePorts } from "./link.js";
import { PAGE } from "./page.js";
import type { Relay } from "./relay.js";

/** With port 0, the number that TCP is given may be taken on UDP. */
const BIND_ATTEMPTS = 20;
/** The build numbers of Lacewing Blue in a discovery reply: server, oldest and newest client. */
const BUILDS = [39, 0, 105];
const IGNORED = { kind: "ignored" } as const;

/** What the relay keeps for each TCP connection, as its `tag`. */
interface TcpState {
  readonly client: ClientCore;
  readonly link: NativeLink;
  readonly frames: FrameReader;
  opened: boolean;
  /** Set once the client has sent bytes that are not valid frames. Further input is ignored. */
  isUnreadable: boolean;
}

/** A relay's TCP and UDP port. */
export class NativePort {
  readonly tcp: Server<TcpState>;
  readonly udp: Udp;
  readonly #relay: Relay;
  readonly #ports: NativePorts;

  constructor(relay: Relay) {
    const { pump, settings } = relay;
    const { maxQueuedBytes, pingIntervalMs } = settings;
    this.#relay = relay;
    this.tcp = new Server<TcpState>(pump, { maxQueuedBytes });
    this.udp = new Udp(pump);
    this.#ports = { pump, tcp: this.tcp as Server, udp: this.udp, maxQueuedBytes, pingIntervalMs };
    this.tcp.onConnect((connection) => this.#connected(connection));
    this.tcp.onData(
      (connection, data) => connection.tag && this.#received(connection, connection.tag, data),
    );
    this.tcp.onDisconnect(({ tag }) => tag?.client.connectionEnded());
    this.tcp.onError((error, connection) =>
      relay.dispatcher.reportPeerFault(error, connection?.tag?.client),
    );
    this.udp.onData((address, data) => this.#receivedDatagram(address, data));
    this.udp.onError((error) => relay.dispatcher.reportPeerFault(error, undefined));
  }

  host(filter: FilterOptions): void {
    for (let attempt = 1; ; attempt++) {
      const { port } = this.tcp.host(filter);
      try {
        this.udp.host({ ...filter, localPort: port });
        return;
      } catch (error) {
        this.tcp.unhost();
        const isTaken = error instanceof LacewingError && error.code === "EADDRINUSE";
        if (!isTaken || filter.localPort !== 0 || attempt === BIND_ATTEMPTS) throw error;
      }
    }
  }

  /** Sends all queued frames at once, without pacing. */
  flush(): void {
    for (const { tag } of this.tcp.clients) tag?.link.flush();
  }

  #connected(connection: ServerClient<TcpState>): void {
    const { maxMessageBytes } = this.#relay.settings;
    const link = new NativeLink(this.#ports, connection);
    const client = this.#relay.admit(link);
    if (client === undefined) return;
    connection.tag = {
      client,
      link,
      frames: new FrameReader(maxMessageBytes),
      opened: false,
      isUnreadable: false,
    };
  }

  #received(connection: ServerClient<TcpState>, tcpState: TcpState, data: Buffer): void {
    const { client, link, frames } = tcpState;
    // Input is still read after the client has left, because pacing its last frames needs its
    // pongs.
    if (tcpState.isUnreadable) return;
    if (!tcpState.opened && data[0] !== 0) {
      tcpState.isUnreadable = true;
      if (client.state !== "gone") this.#turnAway(connection, client, data);
      return;
    }
    frames.push(tcpState.opened ? data : data.subarray(1));
    tcpState.opened = true;
    // A large message on a slow line is a sign of life too.
    client.waited.silentMs = 0;
    for (let next; (next = frames.next()).kind !== "incomplete";) {
      if (next.kind === "oversized") {
        tcpState.isUnreadable = true;
        const limit = `maxMessageBytes (${this.#relay.settings.maxMessageBytes})`;
        client.drop("LW_MESSAGE_TOO_LARGE", `announced ${next.declaredBytes} bytes, over ${limit}`);
        return;
      }
      const { typeByte, body } = next;
      const message = (typeByte & BLASTED) === 0 ? decodeToServer(typeByte, body) : IGNORED;
      // Answers to the read window's pings do not count against the client's rate limits.
      if (message.kind === "pong" && body.length === 0 && link.notePong()) client.noteHeard();
      else client.receive(message, body.length, false);
    }
  }

  #turnAway(connection: ServerClient<TcpState>, client: ClientCore, data: Buffer): void {
    if (data.toString("latin1", 0, 1) !== "G") {
      client.drop("LW_RELAY_PROTOCOL", "did not begin as a Relay client does");
      return;
    }
    const head = `HTTP/1.1 200 OK\r\nContent-Type: text/html\r\nContent-Length: ${PAGE.length}\r\nConnection: close`;
    connection.write(`${head}\r\n\r\n${PAGE}`);
    client.dismiss();
  }

  /** Datagrams are easy to forge, so a bad one is dropped and never disconnects a client. */
  #receivedDatagram(address: Address, data: Buffer): void {
    if (data.length < 3) return;
    const [typeByte, id] = [data.readUInt8(0), data.readUInt16LE(1)];
    const { settings, clientsById } = this.#relay;
    if (settings.discovery && typeByte === 0xa0 && id === 0xffff && data.length > 3) {
      this.udp.send(
        address,
        join([0xb0, ...BUILDS, utf8(version), 0, utf8(settings.welcome).subarray(0, 512)]),
      );
      return;
    }
    const sender = clientsById.get(id);
    if (sender?.state !== "accepted" || !(sender.link instanceof NativeLink)) return;
    if (address.host !== sender.link.connection.address.host || (typeByte & BLASTED) !== 0) return;
    const message = decodeToServer(typeByte, data.subarray(3));
    if (sender.blastBudget.charge(data.length) !== undefined) return;
    if (!sender.link.noteDatagram(address, message.kind === "udpHello")) return;
    sender.waited.udpSilentMs = 0;
    if (message.kind === "udpHello") sender.tell({ kind: "udpWelcome" }, true);
    else if ("payload" in message && isWellFormed(message.payload))
      sender.receiveDatagram(message, data.length);
  }
}
