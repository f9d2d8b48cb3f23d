import { toFailure } from "../../bridge/failure.js";
import type { DialSettings } from "../../bridge/protocol/websocket.js";
import { MAX_FRAME_BYTES, RESUME_PROTOCOL, type Terms } from "../../shared/resume/frames.js";
import {
  attemptTimeoutMs,
  describeExpiry,
  protocolsToOffer,
  retryDelayMs,
} from "../../shared/resume/retry.js";
import { LacewingError } from "../../util/errors.js";
import type { IoContext } from "../thread/context.js";
import { system, type SystemTimer } from "../thread/system.js";
import { cannotConnect, dial } from "./dial.js";
import type { SocketLink } from "./message-socket.js";
import { ResumingSocket } from "./resuming-socket.js";

/** A client's resuming socket, which connects again after a drop. */
export class ClientResumingSocket extends ResumingSocket {
  readonly #settings: DialSettings;
  /** Unset until the server's first WELCOME. */
  #secret: string | undefined;
  #attempts = 0;
  #retry: SystemTimer | undefined;
  #giveUpDialling = (): void => undefined;
  #peer = { host: "", port: 0 };

  constructor(context: IoContext, link: SocketLink, settings: DialSettings) {
    super(context, link, settings, false);
    this.#settings = settings;
    this.onGone.add(() => {
      system.clearTimer(this.#retry);
      this.#giveUpDialling();
    });
    this.#dial(settings.timeoutMs);
    this.startTicking(settings.timeoutMs);
  }

  protected refused(reason: string): void {
    this.#giveUp(reason);
  }

  protected override drop(): void {
    super.drop();
    if (this.isOver) return;
    const attempt = this.#attempts++;
    const delayMs = retryDelayMs(attempt, system.random());
    this.#retry = system.setTimeout(() => this.#dial(attemptTimeoutMs(attempt)), delayMs);
  }

  protected override expire(): void {
    if (this.#secret !== undefined) this.#giveUp(describeExpiry(this.resumeMs));
    else this.#failToConnect("the server did not welcome the socket.");
  }

  protected established(terms: Terms | undefined): void {
    if (terms === undefined) return;
    const { host, port } = this.#peer;
    if (this.isDropped) this.remote.send("resumed", host, port);
    else this.remote.send("opened", terms.protocol, host, port);
    this.#secret = terms.secret;
    this.#attempts = 0;
    this.resumeMs = terms.resumeMs;
    this.startTicking(terms.dropTimeoutMs);
  }

  #dial(timeoutMs: number): void {
    const protocols = protocolsToOffer(this.#settings.protocols, this.#secret);
    const settings = { ...this.#settings, protocols, timeoutMs, maxMessageBytes: MAX_FRAME_BYTES };
    this.#giveUpDialling = dial(settings, {
      connected: (upgraded, host, port) => {
        if (upgraded.ws.protocol !== RESUME_PROTOCOL) {
          this.#failToConnect(`the server does not speak ${RESUME_PROTOCOL}.`);
          return;
        }
        this.#peer = { host, port };
        this.attach(upgraded);
        this.protocol.expectWelcome();
      },
      failed: (error, status = 0) => {
        if (this.#secret === undefined) this.#fail(error);
        // Any other status may be a proxy's, while the server is out of its reach.
        else if (status === 401 || status === 403) this.#giveUp(`The server answered ${status}.`);
        else this.drop();
      },
    });
  }

  #failToConnect(cause: string): void {
    this.#fail(cannotConnect("LW_BAD_WEBSOCKET", this.#settings.url, cause));
  }

  #giveUp(cause: string): void {
    this.#fail(new LacewingError("LW_RESUME_FAILED", `A WebSocket could not resume. ${cause}`));
  }

  #fail(error: LacewingError): void {
    this.remote.send("failed", toFailure(error), false);
    this.destroy();
  }
}
