import { MessagePort } from "node:worker_threads";
import { toFailure, type Failure } from "../bridge/failure.js";
import type { GaugeId } from "../bridge/gauge.js";
import type { MessageName } from "../bridge/messages.js";
import { adoptNetworkDefaults, type NetworkDefaults } from "../bridge/network-defaults.js";
import type { RecordingCommands, RecordingSettings } from "../bridge/protocol/recording.js";
import { ROOT, type RootCommands } from "../bridge/protocol/root.js";
import type { ServerSettings } from "../bridge/protocol/server.js";
import type { Destination } from "../bridge/protocol/tcp.js";
import type { UdpSettings } from "../bridge/protocol/udp.js";
import type { DialCommands, DialSettings, SocketIds } from "../bridge/protocol/websocket.js";
import type { WebSettings } from "../bridge/protocol/web.js";
import { ANSWERED, type Answer, type Startup } from "../bridge/startup.js";
import type { TcpSettings } from "../shared/options/tcp.js";
import type { RecordingWriter } from "./recording/writer.js";
import { sendHeldWrites } from "./sockets/socket-sink.js";
import { ClientService } from "./tcp/client-service.js";
import { TcpService } from "./tcp/tcp-service.js";
import type { IoContext } from "./thread/context.js";
import { openPostPort } from "./thread/post-port.js";
import { UdpService } from "./udp/udp-service.js";
import { WebService } from "./web/web-service.js";
import { dialWebSocket } from "./websocket/dialer.js";
import { openLink } from "./websocket/message-socket.js";

/** The I/O thread itself: takes in commands, answers calls, and makes the services. */
export class Root implements RootCommands, DialCommands, RecordingCommands {
  readonly #context: IoContext;
  readonly #startup: Startup;
  #recording: RecordingWriter | undefined;

  constructor(context: IoContext, startup: Startup) {
    this.#context = context;
    this.#startup = startup;
  }

  start(): void {
    this.#context.receivers.register(ROOT, this);
    this.#context.commands.start();
    // The application pings this port only to learn that it is open; the pings must not pile up.
    this.#startup.answers.on("message", () => undefined);
  }

  call(target: number, name: MessageName, args: unknown[]): void {
    new Promise((resolve) => resolve(this.#context.receivers.invoke(target, name, args))).then(
      (value) => this.#answer({ value }, value instanceof MessagePort ? [value] : []),
      (error: unknown) => this.#answer({ failure: toFailure(error) }, []),
    );
  }

  /** Nothing on this thread goes below TLS 1.2, whatever the process allows. */
  adoptNetworkDefaults(defaults: NetworkDefaults): void {
    adoptNetworkDefaults({
      ...defaults,
      minVersion: defaults.minVersion === "TLSv1.3" ? "TLSv1.3" : "TLSv1.2",
    });
  }

  createServer(id: number, settings: ServerSettings): void {
    this.#context.receivers.register(id, new TcpService(this.#context, id, settings));
  }

  connect(id: number, to: Destination, settings: TcpSettings, gauge: GaugeId): void {
    new ClientService(this.#context, id, settings).connect(to, this.#context.gauges.open(gauge));
  }

  createUdp(id: number, settings: UdpSettings): void {
    this.#context.receivers.register(id, new UdpService(this.#context, id, settings));
  }

  createWebserver(id: number, settings: WebSettings): void {
    new WebService(this.#context, id, settings).register();
  }

  dialWebSocket(ids: SocketIds, settings: DialSettings): void {
    dialWebSocket(this.#context, openLink(this.#context, ids), settings);
  }

  createPostPort(id: number): MessagePort {
    return openPostPort(this.#context, id);
  }

  async startRecording(settings: RecordingSettings): Promise<MessagePort> {
    const { RecordingWriter } = await import("./recording/writer.js");
    this.#recording = await RecordingWriter.start(this.#context.remote(ROOT), settings);
    return this.#recording.theirPort;
  }

  async finishRecording(): Promise<Failure | undefined> {
    return this.#recording?.finish();
  }

  releaseGauge(gauge: GaugeId): void {
    this.#context.gauges.free(gauge);
  }

  expectTicks(): void {
    this.#context.unturnedWarning.expectTicks();
  }

  async shutDown(deadlineMs: number): Promise<void> {
    await Promise.all([...this.#context.services].map((service) => service.shutDown(deadlineMs)));
  }

  #answer(answer: Answer, transfers: MessagePort[]): void {
    const { answers, control } = this.#startup;
    // Flush first, so that the events that the call caused are there for the very next tick.
    this.#context.outbox.flush();
    this.#context.inbox.report();
    // The caller may exit right after this answer, so its earlier replies must be written first.
    sendHeldWrites();
    answers.postMessage(answer, transfers);
    Atomics.add(control, ANSWERED, 1);
    Atomics.notify(control, ANSWERED);
  }
}
