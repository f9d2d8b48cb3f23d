import { LacewingError, type EventPump } from "../../index.js";
import { RateBudget } from "../../shared/network/rate-budget.js";
import type { AsyncContext } from "../../util/async-context.js";
import { keepEventTime } from "../event-time.js";
import { runHookIn } from "../run-hook.js";
import { weightOf } from "../wire/bytes.js";
import type { Unusable } from "../wire/packet.js";
import { encodeToClient, type ToClient } from "../wire/to-client.js";
import type { ToServer } from "../wire/to-server.js";
import type { ChannelCore, ChannelMember } from "./channel-core.js";
import { RelayServerClient } from "./client.js";
import { RelayDecision } from "./decision.js";
import type { Dispatcher } from "./dispatcher.js";
import { NativeLink, type Link } from "./link.js";
import type { Settings } from "./options.js";

const UNSUPPORTED_DATA = 1003;
/** Bounds the datagrams queued during a decision, because a pause does not stop UDP. */
const MAX_WAITING_DATAGRAM_BYTES = 256 * 1024;

/** What a client needs from its relay. */
export interface ClientHost {
  readonly pump: EventPump;
  readonly settings: Settings;
  readonly dispatcher: Dispatcher;
  readonly timeouts: { readonly stalledMs: number };
  handleMessage(from: ClientCore, message: ToServer | Unusable, blasted: boolean): void;
  forget(client: ClientCore): void;
}

/** The state behind a `RelayServerClient`. It keeps the client's messages in order. */
export class ClientCore implements ChannelMember {
  /** The public object that hooks receive. */
  readonly facade: RelayServerClient = new RelayServerClient(this);
  readonly link: Link;
  readonly id: number;
  /** Where the hooks about this client run, whichever socket or client caused them. */
  readonly context: AsyncContext;
  readonly channels = new Set<ChannelCore>();
  state: "new" | "accepted" | "gone" = "new";
  name: string | undefined;
  implementation: string | undefined;
  /** Advanced by `Timeouts`, so time in which the pump was not turned does not count. */
  readonly waited = { silentMs: 0, udpSilentMs: 0, inactiveMs: 0, decisionMs: 0, pinged: false };
  readonly sendBudget: RateBudget;
  /** Separate from `sendBudget`, because too many blasts must not disconnect the client. */
  readonly blastBudget: RateBudget;
  decision: RelayDecision | undefined;
  readonly #relay: ClientHost;
  /** The messages that arrived after a request that is not yet decided. */
  readonly #backlog: (() => void)[] = [];
  #waitingDatagramBytes = 0;
  #heldSince = 0;
  #heldMs = 0;
  /** Set once the connection has ended: handles that end. */
  #handleEnd: (() => void) | undefined;

  constructor(relay: ClientHost, link: Link, id: number) {
    this.#relay = relay;
    this.link = link;
    this.id = id;
    this.context = relay.dispatcher.newContext();
    const unreadMs = (): number => relay.timeouts.stalledMs + this.#heldMs + this.#currentHoldMs;
    this.sendBudget = new RateBudget(relay.pump, relay.settings, unreadMs);
    this.blastBudget = new RateBudget(relay.pump, relay.settings, unreadMs);
  }

  get #currentHoldMs(): number {
    return this.decision === undefined ? 0 : this.#relay.pump.now - this.#heldSince;
  }

  get #isWaiting(): boolean {
    return this.decision !== undefined || this.#backlog.length > 0;
  }

  get isWebSocket(): boolean {
    return !(this.link instanceof NativeLink);
  }

  tell(message: ToClient, blasted = false): void {
    if (this.state === "gone") return;
    if (blasted) this.link.blast(encodeToClient(message));
    else this.link.send(encodeToClient(message));
  }

  noteHeard(): void {
    this.waited.silentMs = 0;
    this.waited.pinged = false;
  }

  /** Takes a message from its TCP stream or its WebSocket. */
  receive(message: ToServer | Unusable, bytes: number, blasted: boolean): void {
    if (this.state === "gone") return;
    this.noteHeard();
    const exceeded = (blasted ? this.blastBudget : this.sendBudget).charge(bytes);
    if (exceeded !== undefined) {
      if (!blasted) this.drop("LW_RATE_LIMITED", `went over ${exceeded}`);
    } else if (this.#isWaiting) {
      this.#keepBack(message, blasted);
    } else {
      this.#relay.handleMessage(this, message, blasted);
    }
  }

  /** Takes a blast that came by UDP, and is within its budget. */
  receiveDatagram(message: ToServer, bytes: number): void {
    if (!this.#isWaiting) {
      this.#relay.handleMessage(this, message, true);
    } else if (this.#waitingDatagramBytes < MAX_WAITING_DATAGRAM_BYTES) {
      this.#waitingDatagramBytes += weightOf(bytes);
      this.#keepBack(message, true);
    }
  }

  /** Calls a hook through `ask`, and then `conclude` with the reason for a denial, if any. */
  decide(
    ask: (decision: RelayDecision) => unknown,
    conclude: (denial: string | undefined) => void,
  ): void {
    let outcome: { denial: string | undefined } | undefined;
    let settle = (denial: string | undefined): void => void (outcome = { denial });
    const decision = new RelayDecision((denial) => settle(denial));
    const { pump, dispatcher } = this.#relay;
    runHookIn(
      pump,
      this.context,
      () => ask(decision),
      (error) => {
        decision.deny();
        dispatcher.report(error, this);
      },
      () => decision.held || decision.allow(),
    );
    if (this.state === "gone") return;
    if (outcome !== undefined) {
      conclude(outcome.denial);
      return;
    }
    // Responses carry no request id, so later messages must wait for this decision.
    this.decision = decision;
    this.waited.decisionMs = 0;
    this.#heldSince = pump.now;
    this.link.connection.pause();
    const proceed = keepEventTime(pump, () => this.#proceed(() => conclude(outcome?.denial)));
    settle = (denial) => {
      outcome = { denial };
      dispatcher.later(proceed);
    };
  }

  /** Answers its request to connect with a denial, and ends the connection. */
  refuse(reason: string): void {
    this.tell({ kind: "denied", request: "connect", reason });
    this.dismiss(UNSUPPORTED_DATA);
  }

  /** Ends the connection after what is queued. */
  dismiss(closeCode = 1000): void {
    if (this.state === "gone") return;
    this.link.close(closeCode);
    this.leave();
  }

  /** Disconnects the client for a fault, and reports it. `how` completes the sentence "it ...". */
  drop(code: string, how: string): void {
    if (this.state === "gone") return;
    const message = `The Relay client at ${this.link.connection.address.toString()} was dropped: it ${how}.`;
    if (code === "LW_TIMEOUT") this.link.close(1000);
    else this.link.connection.disconnect();
    this.#relay.dispatcher.reportPeerFault(new LacewingError(code, message), this);
    this.leave();
  }

  /** Called when the connection ends. Messages queued behind a held request are handled first. */
  connectionEnded(): void {
    this.#handleEnd ??= keepEventTime(this.#relay.pump, () => this.connectionEnded());
    if (this.decision === undefined) this.leave();
    this.#relay.dispatcher.runNotices();
  }

  leave(): void {
    if (this.state === "gone") return;
    const wasAccepted = this.state === "accepted";
    this.state = "gone";
    this.#backlog.length = 0;
    for (const channel of [...this.channels]) channel.remove(this);
    this.#relay.forget(this);
    if (wasAccepted) this.#relay.dispatcher.notify("onDisconnect", this);
  }

  #keepBack(message: ToServer | Unusable, blasted: boolean): void {
    const relay = this.#relay;
    this.#backlog.push(
      keepEventTime(relay.pump, () => relay.handleMessage(this, message, blasted)),
    );
  }

  #proceed(conclude: () => void): void {
    this.#heldMs += this.#currentHoldMs;
    this.decision = undefined;
    if (this.state !== "gone") conclude();
    this.#relay.dispatcher.runNotices();
    const isFree = (): boolean => this.decision === undefined;
    for (let next; isFree() && (next = this.#backlog.shift());) next();
    if (!isFree()) return;
    this.#waitingDatagramBytes = 0;
    if (this.#handleEnd !== undefined) this.#handleEnd();
    else this.link.connection.resume();
  }
}
