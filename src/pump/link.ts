import type { Gauge } from "../bridge/gauge.js";
import { Receivers, type MessageName } from "../bridge/messages.js";
import { SharedNetworkDefaults } from "../bridge/network-defaults.js";
import { ROOT, type RootCommands } from "../bridge/protocol/root.js";
import { Remote, type ArgumentsOf, type ResultOf, type Sender } from "../bridge/remote.js";
import type { Backend } from "./backend.js";

/** The application's end of the bridge. Routes events to their receivers, and sends commands. */
export class Link extends Receivers implements Sender {
  readonly root = new Remote<RootCommands>(this, ROOT);
  /** How many commands have been sent. */
  commands = 0;
  readonly #backend: Backend;
  readonly #networkDefaults = new SharedNetworkDefaults();
  #isInTick = false;
  #lastId = -1;

  constructor(backend: Backend) {
    super();
    this.#backend = backend;
  }

  newId(): number {
    return (this.#lastId += 2);
  }

  remote<Protocol>(id: number): Remote<Protocol> {
    return new Remote(this, id);
  }

  /** Brings the I/O thread's TLS and DNS defaults up to date, ahead of a command that uses them. */
  shareNetworkDefaults({ verifiesServers }: { verifiesServers: boolean }): void {
    const change = this.#networkDefaults.takeChange(verifiesServers);
    if (change !== undefined) this.root.send("adoptNetworkDefaults", change);
  }

  /** Call it once, after the last command that names the gauge. */
  releaseGauge({ id }: Gauge): void {
    this.#backend.gauges.close(id);
    if (!this.#backend.isDead) this.root.send("releaseGauge", id);
  }

  put(target: number, name: MessageName, args: readonly unknown[]): void {
    this.#backend.send(target, name, args);
    this.commands++;
    // Outside a tick there is no later flush to rely on, so send at once.
    if (!this.#isInTick) this.#backend.flush();
  }

  /** Runs a command on the I/O thread, after those already given, and blocks for its result. */
  call<Protocol, Name extends keyof Protocol & MessageName>(
    remote: Remote<Protocol>,
    name: Name,
    args: ArgumentsOf<Protocol[Name]>,
    allowMs = 0,
  ): ResultOf<Protocol[Name]> {
    return this.#backend.call(remote.id, name, args, allowMs) as ResultOf<Protocol[Name]>;
  }

  /** A tick's commands leave together, so that writes to one peer can share a system call. */
  beginTick(): void {
    this.#isInTick = true;
  }

  endTick(): void {
    this.#isInTick = false;
    this.#backend.flush();
    this.#backend.tickEnded();
  }
}
