import { LacewingError } from "../../index.js";
import { encodeToClient, type ToClient } from "../wire/to-client.js";
import type { ToServer, Unusable } from "../wire/to-server.js";
import { RelayServerClient } from "./client.js";
import { RelayDecision } from "./decision.js";
import { NativeLink, type Link } from "./link.js";
import { handleMessage } from "./messages.js";
import type { Relay } from "./relay.js";
import type { Room } from "./room.js";

/** The inside of a client: where it stands, and the order of what it sends. */
export class Participant {
  readonly face: RelayServerClient = new RelayServerClient(this);
  readonly relay: Relay;
  readonly link: Link;
  readonly id: number;
  readonly rooms = new Set<Room>();
  stage: "new" | "accepted" | "gone" = "new";
  name: string | undefined;
  implementation: string | undefined;
  /** Counted by the beats of the relay's timer, so that time in which we did not tick is not in them. */
  readonly waited = { silentMs: 0, udpSilentMs: 0, inactiveMs: 0, decisionMs: 0, pinged: false };
  /** What it has sent lately, draining at the allowed rate. */
  readonly load = { messages: 0, bytes: 0, at: 0 };
  decision: RelayDecision | undefined;
  /** What came behind a request that has yet to be decided. */
  readonly #backlog: [message: ToServer | Unusable, blasted: boolean][] = [];

  constructor(relay: Relay, link: Link, id: number) {
    this.relay = relay;
    this.link = link;
    this.id = id;
  }

  get isWebSocket(): boolean {
    return !(this.link instanceof NativeLink);
  }

  tell(message: ToClient, blasted = false): void {
    if (this.stage === "gone") return;
    if (blasted) this.link.blast(encodeToClient(message));
    else this.link.send(encodeToClient(message));
  }

  /** Takes a message from its TCP stream or its WebSocket. */
  receive(message: ToServer | Unusable, bytes: number, blasted: boolean): void {
    if (this.stage === "gone") return;
    this.waited.silentMs = 0;
    this.waited.pinged = false;
    const exceeded = this.relay.pulse.charge(this, bytes);
    if (exceeded !== undefined) {
      if (!blasted) this.drop("LW_RATE_LIMITED", `went over ${exceeded}`);
    } else if (this.decision === undefined && this.#backlog.length === 0) {
      handleMessage(this, message, blasted);
    } else {
      this.#backlog.push([message, blasted]);
    }
  }

  /** Lets `ask` put a request to a hook, and then calls `conclude` with the denial, if any. */
  decide(
    ask: (decision: RelayDecision) => unknown,
    conclude: (denial: string | undefined) => void,
  ): void {
    let outcome: { denial: string | undefined } | undefined;
    let settle = (denial: string | undefined): void => void (outcome = { denial });
    const decision = new RelayDecision((denial) => settle(denial));
    const allowUnlessHeld = (): unknown => decision.held || decision.allow();
    const fail = (error: unknown): void => {
      decision.deny();
      this.relay.report(error, this);
    };
    try {
      const result = ask(decision);
      if (result instanceof Promise) result.then(allowUnlessHeld, fail);
      else allowUnlessHeld();
    } catch (error) {
      fail(error);
    }
    if (this.stage === "gone") return;
    if (outcome !== undefined) {
      conclude(outcome.denial);
      return;
    }
    // Responses carry no number, so nothing may overtake this one.
    this.decision = decision;
    this.waited.decisionMs = 0;
    this.link.connection.pause();
    settle = (denial) => this.relay.later(() => this.#proceed(() => conclude(denial)));
  }

  /** Ends the connection after what is queued. */
  dismiss(closeCode = 1000): void {
    if (this.stage === "gone") return;
    this.link.close(closeCode);
    this.leave();
  }

  /** Cuts the connection for a fault of its own, and says which. */
  drop(code: string, how: string): void {
    if (this.stage === "gone") return;
    const message = `The Relay client at ${this.link.connection.address.toString()} was dropped: it ${how}.`;
    if (code === "LW_TIMEOUT") this.link.close(1000);
    else this.link.connection.disconnect();
    this.relay.reportPeerFault(new LacewingError(code, message), this);
    this.leave();
  }

  leave(): void {
    if (this.stage === "gone") return;
    const wasAccepted = this.stage === "accepted";
    this.stage = "gone";
    this.#backlog.length = 0;
    for (const room of [...this.rooms]) room.remove(this);
    this.relay.forget(this);
    if (wasAccepted) this.relay.notify("onDisconnect", this);
  }

  #proceed(conclude: () => void): void {
    this.decision = undefined;
    if (this.stage !== "gone") conclude();
    this.relay.runNotices();
    const isFree = (): boolean => this.decision === undefined;
    for (let next; isFree() && (next = this.#backlog.shift());) handleMessage(this, ...next);
    if (isFree()) this.link.connection.resume();
  }
}
