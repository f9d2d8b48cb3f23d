// Listening and connecting.
import { isIP, type ListenOptions, type ServerOpts, type Socket } from "node:net";
import type { SystemListener } from "../../io/thread/system.js";
import { toError } from "../../util/errors.js";
import { systemError } from "../errors.js";
import type { Route, SocketOwner } from "./fabric.js";
import { LOOPBACK, perHost, plainAddress, PortTable } from "./host.js";
import { TcpSocket } from "./tcp-socket.js";

/** Linux sends a SYN again after 1, 2, 4 seconds and so on, and gives up after 127. */
const FIRST_RETRY_MS = 1000;
const SYN_RETRIES = 6;

const portsOf = perHost(() => new PortTable<TcpListener | TcpSocket>());

export class TcpListener implements SystemListener {
  readonly #owner: SocketOwner;
  readonly #options: ServerOpts;
  readonly #accept: (socket: Socket) => void;
  #port: number | undefined;

  constructor(owner: SocketOwner, options: ServerOpts, accept: (socket: Socket) => void) {
    this.#owner = owner;
    this.#options = options;
    this.#accept = accept;
  }

  listen({ port = 0, host: name, reusePort }: ListenOptions & { reusePort?: boolean }): number {
    const { fabric, host, resources } = this.#owner;
    const ip = host.bindable(name === undefined ? undefined : fabric.lookUp(name));
    this.#port = portsOf(host).bind(port, { owner: this, ip, isShared: reusePort === true });
    resources.add(this);
    return this.#port;
  }

  onError(): void {
    // Accepting cannot fail here.
  }

  close(): void {
    if (this.#port !== undefined) portsOf(this.#owner.host).release(this.#port, this);
    this.#port = undefined;
    this.#owner.resources.delete(this);
  }

  /** Makes the server's end, which is handed over once the handshake is complete. */
  prepare(remoteAddress: string, remotePort: number): TcpSocket {
    const { allowHalfOpen = false, keepAlive = false, keepAliveInitialDelay = 0 } = this.#options;
    const socket = new TcpSocket(this.#owner, allowHalfOpen);
    socket.remoteAddress = remoteAddress;
    socket.remotePort = remotePort;
    socket.onOpen = () => {
      if (this.#port === undefined) socket.resetAndDestroy();
      else this.#accept(socket.setKeepAlive(keepAlive, keepAliveInitialDelay).asSocket());
    };
    return socket;
  }
}

export function connect(
  owner: SocketOwner,
  name: string,
  port: number,
  allowHalfOpen = false,
): Socket {
  const socket = new TcpSocket(owner, allowHalfOpen);
  const begin = (): void => {
    if (socket.destroyed) return;
    try {
      const ip = owner.fabric.lookUp(name);
      if (isIP(name) === 0) socket.emit("lookup", null, ip, 4, name);
      shakeHands(owner, socket, plainAddress(ip), port);
    } catch (error) {
      socket.destroy(toError(error));
    }
  };
  socket.connecting = true;
  owner.fabric.scheduler.soon(() => owner.run(begin));
  return socket.asSocket();
}

function shakeHands(owner: SocketOwner, socket: TcpSocket, ip: string, port: number): void {
  const { fabric, host } = owner;
  const { scheduler } = fabric;
  const ports = portsOf(host);
  const localPort = ports.bind(0, { owner: socket, ip: undefined, isShared: false });
  socket.once("close", () => ports.release(localPort, socket));

  const to = fabric.reached(host, ip);
  const purpose = `tcp ${host.name} ${localPort}`;
  const there = to && { from: host, to, random: fabric.random(`${purpose} out`) };
  const back = to && { from: to, to: host, random: fabric.random(`${purpose} in`) };

  const answered = (out: Route, home: Route, listener: TcpListener | undefined): void => {
    if (!socket.connecting) return;
    if (listener === undefined) {
      socket.destroy(systemError("connect", "ECONNREFUSED"));
      return;
    }
    socket.remoteAddress = ip;
    socket.remotePort = port;
    const server = listener.prepare(ip === LOOPBACK ? LOOPBACK : host.address, localPort);
    TcpSocket.join(socket, server, out, home);
    socket.emit("connect");
  };
  const answer = (out: Route, home: Route): void => {
    const bound = portsOf(out.to).ownersAt(ip, port);
    const listeners = bound.filter((each) => each instanceof TcpListener);
    const listener = listeners[home.random.below(listeners.length)];
    fabric.send(home, { bytes: 0, arrive: () => owner.run(() => answered(out, home, listener)) });
  };
  const attempt = (retries: number): void => {
    if (!socket.connecting) return;
    if (retries > SYN_RETRIES) {
      owner.run(() => socket.destroy(systemError("connect", "ETIMEDOUT")));
      return;
    }
    if (there && back) fabric.send(there, { bytes: 0, arrive: () => answer(there, back) });
    scheduler.at(scheduler.now + FIRST_RETRY_MS * 2 ** retries, () => attempt(retries + 1));
  };
  attempt(0);
}
