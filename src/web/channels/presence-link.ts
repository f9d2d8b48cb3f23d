import { fromFailure, type Failure } from "../../bridge/failure.js";
import type { ChannelCommands } from "../../bridge/protocol/channels.js";
import type { Remote } from "../../bridge/remote.js";
import type { PumpCore } from "../../pump/core.js";
import type { ErrorRoute } from "../../pump/error-route.js";
import type { EventPump } from "../../pump/event-pump.js";
import { AsyncContext } from "../../util/async-context.js";
import { asInterruption, closedError } from "../../util/errors.js";

type OwnersCallback = (error: Error | undefined, owners: string[]) => unknown;
type PresenceHook = (owner: string, isPresent: boolean) => unknown;

/** The application's end of presence: its hooks, and the lists that it has asked for. */
export class PresenceLink {
  readonly #core: PumpCore;
  readonly #errors: ErrorRoute;
  readonly #remote: Remote<ChannelCommands>;
  readonly #hooks = new Map<string, { hook: PresenceHook; context: AsyncContext }>();
  readonly #awaited = new Map<number, OwnersCallback>();
  #lastTicket = 0;

  constructor(core: PumpCore, errors: ErrorRoute, remote: Remote<ChannelCommands>) {
    this.#core = core;
    this.#errors = errors;
    this.#remote = remote;
  }

  setHook(name: string, hook: PresenceHook | undefined): void {
    if (hook === undefined) this.#hooks.delete(name);
    else this.#hooks.set(name, { hook, context: new AsyncContext() });
    this.#remote.send("watchPresence", name, hook !== undefined);
  }

  listOwners(name: string, onDone: OwnersCallback): void {
    const context = new AsyncContext();
    this.#ask(name, (error, owners) => {
      this.#core.observer?.hookBegan("owners");
      this.#errors.runIn(context, undefined, onDone, error, owners);
    });
  }

  promiseOwners(name: string, pump: EventPump): Promise<string[]> {
    return new Promise((resolve, reject) => {
      this.#ask(name, (error, owners) => {
        stopTurning();
        if (error === undefined) resolve(owners);
        else reject(error);
      });
      const stopTurning = pump.keepTurning("channel.owners()", reject);
    });
  }

  ownersListed(ticket: number, outcome: string[] | Failure): void {
    const callback = this.#awaited.get(ticket);
    this.#awaited.delete(ticket);
    if (Array.isArray(outcome)) callback?.(undefined, outcome);
    else callback?.(fromFailure(outcome), []);
  }

  presenceChanged(name: string, joined: readonly string[], left: readonly string[]): void {
    for (const owner of left) this.#runHook(name, owner, false);
    for (const owner of joined) this.#runHook(name, owner, true);
  }

  /** No answer can arrive any more. */
  abandon(): void {
    const callbacks = [...this.#awaited.values()];
    this.#awaited.clear();
    for (const callback of callbacks) callback(asInterruption(closedError("Webserver")), []);
  }

  #ask(name: string, callback: OwnersCallback): void {
    this.#remote.send("listOwners", name, ++this.#lastTicket);
    this.#awaited.set(this.#lastTicket, callback);
  }

  #runHook(name: string, owner: string, isPresent: boolean): void {
    const given = this.#hooks.get(name);
    if (given === undefined) return;
    this.#core.observer?.hookBegan("onPresence");
    this.#errors.runIn(new AsyncContext(given.context), undefined, given.hook, owner, isPresent);
  }
}
