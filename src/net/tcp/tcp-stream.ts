import type { Gauge } from "../../bridge/gauge.js";
import { frameOverhead, LINE_FEED } from "../../bridge/protocol/framing.js";
import type { TcpCommands, TcpEvents } from "../../bridge/protocol/tcp.js";
import type { Remote } from "../../bridge/remote.js";
import type { PumpCore } from "../../pump/core.js";
import type { FilePath } from "../../shared/files/paths.js";
import type { Framing } from "../../shared/options/framing.js";
import type { TcpSettings } from "../../shared/options/tcp.js";
import type { AsyncContext } from "../../util/async-context.js";
import { textOrBytes, type Data } from "../../util/bytes.js";
import { LacewingError } from "../../util/errors.js";
import { Stream, type StreamListener } from "../stream.js";
import { byteLength } from "../write-queue.js";

const TCP_HOOKS = { data: "onData", disconnected: "onDisconnect" };

export interface TcpListener extends StreamListener {
  data(data: Buffer): void;
}

/** What TCP adds to a stream: framing, and half-closing. */
export class TcpStream extends Stream implements TcpEvents {
  override readonly carriesMessages: boolean;
  protected override readonly hookNames = TCP_HOOKS;
  readonly #remote: Remote<TcpCommands>;
  readonly #framing: Framing | undefined;
  readonly #listener: TcpListener;
  #writable = true;

  constructor(
    core: PumpCore,
    id: number,
    gauge: Gauge,
    settings: TcpSettings,
    listener: TcpListener,
    context: AsyncContext,
  ) {
    const { framing, highWaterBytes, maxQueuedBytes } = settings;
    const limits = { highWaterBytes, maxQueuedBytes, overheadBytes: frameOverhead(framing) };
    super(core, id, gauge, limits, listener, context);
    this.#remote = core.link.remote(id);
    this.#listener = listener;
    this.#framing = framing;
    this.carriesMessages = framing !== undefined;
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

/** Throws for a message that the framing cannot carry as a single message. */
export function checkMessage(framing: Framing, message: string | Uint8Array): void {
  if (framing.type === "lines") {
    if (typeof message === "string" ? !message.includes("\n") : !message.includes(LINE_FEED))
      return;
    const remedy = 'Write each line by itself and without its end, or use the framing "length".';
    throw new LacewingError("LW_CANNOT_FRAME", `A line cannot hold a line feed. ${remedy}`);
  }
  const bytes = byteLength(message);
  if (bytes < 256 ** framing.prefixBytes) return;
  const cause = `A message of ${bytes} bytes is too long for a ${framing.prefixBytes}-byte prefix.`;
  throw new LacewingError("LW_CANNOT_FRAME", `${cause} Split it, or raise prefixBytes.`);
}
