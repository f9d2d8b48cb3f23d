import { LacewingError, type EventPump } from "../../index.js";
import { AsyncContext } from "../../util/async-context.js";
import { isThenable } from "../../util/type-guards.js";
import { keepEventTime } from "../event-time.js";
import { reportToPump, runHookIn } from "../run-hook.js";
import type { RelayMessage } from "../wire/payload.js";
import type { RelayServerChannel as Channel } from "./channel.js";
import type { RelayServerClient as Client } from "./client.js";
import type { RelayDecision } from "./decision.js";

/** The client that a hook or an error is about. */
interface Subject {
  readonly facade: Client;
  readonly context: AsyncContext;
}

export interface Hooks {
  onConnectRequest?: (client: Client, decision: RelayDecision) => unknown;
  onNameRequest?: (client: Client, name: string, decision: RelayDecision) => unknown;
  onJoinRequest?: (client: Client, name: string, decision: RelayDecision) => unknown;
  onLeaveRequest?: (client: Client, channel: Channel, decision: RelayDecision) => unknown;
  onConnect?: (client: Client) => unknown;
  onName?: (client: Client) => unknown;
  onJoin?: (client: Client, channel: Channel) => unknown;
  onLeave?: (client: Client, channel: Channel) => unknown;
  onDisconnect?: (client: Client) => unknown;
  onServerMessage?: (client: Client, message: RelayMessage) => unknown;
  onChannelMessage?: (client: Client, channel: Channel, message: RelayMessage) => unknown;
  onPeerMessage?: (
    client: Client,
    channel: Channel,
    peer: Client,
    message: RelayMessage,
  ) => unknown;
  onError?: (error: Error, client?: Client) => unknown;
}

export function filterNotSynchronous(): LacewingError {
  const message =
    "onChannelMessage and onPeerMessage decide at once, so they cannot be async or give a promise. " +
    "Start slow work from a plain function.";
  return new LacewingError("LW_INVALID_ARGUMENT", message);
}

/** Runs a relay's hooks, and takes errors to its `onError`. */
export class Dispatcher {
  readonly #pump: EventPump;
  readonly #hooks: Hooks;
  readonly #notices: (() => void)[] = [];
  /** Where the relay was made. */
  readonly #origin = new AsyncContext();
  #noticesPosted = false;

  constructor(pump: EventPump, hooks: Hooks) {
    this.#pump = pump;
    this.#hooks = hooks;
  }

  /** A copy of the async context in which the relay was made. */
  newContext(): AsyncContext {
    return new AsyncContext(this.#origin);
  }

  run(client: Subject, callHook: () => unknown): void {
    runHookIn(this.#pump, client.context, callHook, (error) => this.report(error, client));
  }

  /** Runs a hook that may refuse by returning `false`. A throw or a promise also refuses. */
  permits(client: Subject, callHook: () => unknown): boolean {
    let permitted = false;
    this.run(client, () => {
      const result = callHook();
      if (isThenable(result)) this.report(filterNotSynchronous(), client);
      else permitted = result !== false;
      return result;
    });
    return permitted;
  }

  /** Queues a hook. It runs when the relay's state is settled, and only inside a tick. */
  notify(name: "onConnect" | "onName" | "onDisconnect", client: Subject): void;
  notify(name: "onJoin" | "onLeave", client: Subject, channel: Channel): void;
  notify(name: keyof Hooks, client: Subject, channel?: Channel): void {
    const hook = this.#hooks[name] as ((client: Client, channel?: Channel) => unknown) | undefined;
    if (hook === undefined) return;
    this.#queue(() => this.run(client, () => hook(client.facade, channel)));
  }

  /** Runs the queued hooks. Call it only inside a tick. */
  runNotices(): void {
    for (let notice; !this.#pump.closed && (notice = this.#notices.shift());) notice();
  }

  later(work: () => void): void {
    if (!this.#pump.closed) this.#pump.post(work);
  }

  /** Reports an error to the relay's `onError`, or else to the pump's. */
  report(error: Error, client: Subject | undefined): void {
    if (this.#hooks.onError !== undefined) this.reportPeerFault(error, client);
    else reportToPump(this.#pump, this.#contextForError(client), error);
  }

  /**
   * Reports a peer's fault to `onError`. Without that hook the error is dropped, so that peers
   * cannot flood standard error.
   */
  reportPeerFault(error: Error, client: Subject | undefined): void {
    const { onError } = this.#hooks;
    if (onError === undefined) return;
    const callHook = (): unknown => onError(error, client?.facade);
    this.#queue(() => runHookIn(this.#pump, this.#contextForError(client), callHook));
  }

  /** `onError` gets a copy, here as on every server. */
  #contextForError(client: Subject | undefined): AsyncContext {
    return new AsyncContext(client?.context ?? this.#origin);
  }

  #queue(notice: () => void): void {
    this.#notices.push(keepEventTime(this.#pump, notice));
    if (this.#noticesPosted) return;
    this.#noticesPosted = true;
    this.later(() => {
      this.#noticesPosted = false;
      this.runNotices();
    });
  }
}
