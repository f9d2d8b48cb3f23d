import type { Gauge } from "../../bridge/gauge.js";
import type { Framing } from "../../bridge/protocol/framing.js";
import type { TcpCommands, TcpEvents } from "../../bridge/protocol/tcp.js";
import type { Remote } from "../../bridge/remote.js";
import type { PumpCore } from "../../pump/core.js";
import type { FilePath } from "../../shared/files/paths.js";
import { textOrBytes, type Data } from "../../util/bytes.js";
import { LacewingError } from "../../util/errors.js";
import { Stream, type StreamListener } from "../stream.js";
import { checkMessage } from "./framing.js";
import type { TcpLimits } from "./options.js";

export interface TcpListener extends StreamListener {
  data(data: Buffer): void;
}

/** What TCP adds to a stream: framing, and two directions that end one by one. */
export class TcpStream extends Stream implements TcpEvents {
  override readonly carriesMessages: boolean;
  readonly #remote: Remote<TcpCommands>;
  readonly #framing: Framing | undefined;
  readonly #listener: TcpListener;
  #writable = true;

  constructor(core: PumpCore, id: number, gauge: Gauge, limits: TcpLimits, listener: TcpListener) {
    super(core, id, gauge, limits, listener);
    this.#remote = core.link.remote(id);
    this.#listener = listener;
    this.#framing = limits.framing;
    this.carriesMessages = limits.framing !== undefined;
  }

  get writable(): boolean {
    return this.open && this.#writable;
  }

  override get endedCleanly(): boolean {
    return this.endDelivered;
  }

  override write(data: Data): boolean {
    const checked = textOrBytes("What is written", data);
    if (this.#framing !== undefined) checkMessage(this.#framing, checked);
    return this.writable && this.writeQueue.write(checked);
  }

  override writeFile(path: FilePath): boolean {
    if (this.#framing === undefined) return this.#writable && super.writeFile(path);
    const message = "writeFile cannot be used with framing. Read the file, and write() its bytes.";
    throw new LacewingError("LW_CANNOT_FRAME", message);
  }

  override endWriting(): void {
    if (this.writable) this.#remote.send("endWriting");
    this.#writable = false;
  }

  writingEnded(): void {
    this.duplex?.flushed();
  }

  protected deliver(data: Buffer): void {
    this.#listener.data(data);
  }
}
