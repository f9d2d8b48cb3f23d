import { dirname, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { Worker } from "node:worker_threads";
import { readNetworkDefaults } from "../bridge/network-defaults.js";
import type { HandleEvents } from "../bridge/protocol/root.js";
import type { Port } from "../pump/backend.js";
import type { PumpCore } from "../pump/core.js";
import { startFolders, startThread } from "../pump/thread/start-thread.js";
import { PASSWORD_JOB } from "../shared/passwords/job-name.js";
import type { LacewingError } from "../util/errors.js";
import { describeDeath, describeFailure, rebuildFailure } from "./failures.js";
import {
  HEAP_LIMITS,
  type PoolCommand,
  type Report,
  type RunCommand,
  type SupervisorStartup,
} from "./protocol.js";

export type PoolSettings = Pick<SupervisorStartup, "module" | "threads" | "timeoutMs">;

export interface SupervisorEvents {
  /** A job has ended. Called inside or outside a tick. */
  answered(id: number, error: LacewingError | null, result?: unknown): void;
  /** Called in a tick, after `answered`, once for each job that needs a tick. */
  woken(): void;
  /** The supervisor itself has ended, and its threads with it. */
  died(error: LacewingError): void;
}

/** The application's side of a pool's supervisor. Reports are read in a tick or on Node's loop. */
export class SupervisorLink {
  readonly #core: PumpCore;
  readonly #events: SupervisorEvents;
  /** A replay has the results, and runs no job. */
  readonly #worker: Worker | undefined;
  /** Polled, with no listener: on Deno a listener would take a report early, and a tick miss it. */
  readonly #port: Port<Report, PoolCommand>;
  readonly #loopWakePort: Port;
  readonly #pumpWakeId: number;
  readonly #lastBegun = new BigInt64Array(new SharedArrayBuffer(BigInt64Array.BYTES_PER_ELEMENT));
  readonly #resultPorts = new Map<number, Port>();
  #closed = false;

  constructor(core: PumpCore, settings: PoolSettings, events: SupervisorEvents) {
    const { backend, link } = core;
    const [port, theirPort] = backend.createPort<Report, PoolCommand>();
    const [loopWakePort, theirLoopWakePort] = backend.createPort();
    this.#core = core;
    this.#events = events;
    this.#loopWakePort = loopWakePort;
    this.#pumpWakeId = link.newId();
    this.#port = backend.virtualLoop?.paceJobs(port, this.#pumpWakeId) ?? port;
    const pumpWakePort = link.call(link.root, "createPostPort", [this.#pumpWakeId]);
    const start = (): Worker =>
      startSupervisor({
        ...settings,
        poolRole: "supervisor",
        entry: findEntry(core),
        port: theirPort,
        pumpWakePort,
        loopWakePort: theirLoopWakePort,
        lastBegun: this.#lastBegun,
        nodeOptions: process.env.NODE_OPTIONS,
        startFolders,
        networkDefaults: readNetworkDefaults(settings.module !== PASSWORD_JOB),
      });
    this.#worker = core.replayer === undefined ? start() : undefined;

    const ended = (): void => this.#died("it ran out of memory, or could not start");
    link.register(this.#pumpWakeId, {
      posted: () => {
        this.readReports();
        events.woken();
      },
      // A blocked loop gets no `exit` event, but does see the port close.
      closed: ended,
    } satisfies HandleEvents);
    this.#worker?.on("error", (error) => this.#died(error)).on("exit", ended);
    this.#worker?.unref();
    loopWakePort.listen(() => this.readReports());
    loopWakePort.unref();
  }

  /** Copies the input now, and throws if that cannot be done. */
  run(command: RunCommand): void {
    this.#port.post(command, command.transfer);
  }

  /** Removes a queued job. Returns false if the job has begun; it is then answered as usual. */
  withdraw(id: number): boolean {
    if (id <= this.#core.backend.readShared(this.#lastBegun, 0)) return false;
    this.#port.post({ kind: "withdraw", id });
    return true;
  }

  readReports(): void {
    // Discards the wake-ups, which would pile up in a blocked loop.
    while (!this.#closed && this.#loopWakePort.receive());
    for (let next; !this.#closed && (next = this.#port.receive());) {
      this.#handle(next.message);
    }
  }

  keepProcessAlive(keep: boolean): void {
    if (keep) this.#worker?.ref();
    else this.#worker?.unref();
  }

  close(): void {
    this.#closed = true;
    this.#core.link.unregister(this.#pumpWakeId);
    for (const port of [this.#port, this.#loopWakePort, ...this.#resultPorts.values()])
      port.close();
    // Node ends a thread's own threads with it.
    void this.#worker?.terminate();
    this.#worker?.unref();
  }

  #handle(report: Report): void {
    if (this.#closed) return;
    if (report.kind === "done") {
      this.#readResult(report.id, report.thread);
    } else if (report.kind === "failed") {
      const error = rebuildFailure(report.failure);
      if (report.id === undefined) this.#core.errors.reportApart(error);
      else this.#events.answered(report.id, error);
    } else if (report.kind === "threadStarted") {
      this.#resultPorts.set(report.thread, this.#core.backend.openPort(report.results));
    } else {
      this.#resultPorts.get(report.thread)?.close();
      this.#resultPorts.delete(report.thread);
    }
  }

  #readResult(id: number, thread: number): void {
    const port = this.#resultPorts.get(thread);
    let result: unknown;
    try {
      result = port?.receive()?.message;
    } catch (error) {
      // A worker has a larger stack, and so can send a value that is too deep to read here.
      const failure = describeFailure("LW_POOL_JOB_FAILED", "A job's result cannot be read", error);
      this.#events.answered(id, rebuildFailure(failure));
      return;
    }
    this.#events.answered(id, null, result);
  }

  #died(cause: unknown): void {
    if (this.#closed) return;
    this.readReports();
    const what = "The thread that holds a pool's queue ended";
    this.#events.died(rebuildFailure(describeDeath(what, cause)));
  }
}

function startSupervisor(startup: SupervisorStartup): Worker {
  return startThread(
    (execArgv) =>
      new Worker(startup.entry, {
        name: "lacewing-pool",
        execArgv,
        resourceLimits: HEAP_LIMITS,
        workerData: startup,
        transferList: [startup.port, startup.pumpWakePort, startup.loopWakePort],
      }),
  );
}

/** In a bundled application, the I/O thread's file holds the code of a pool's threads too. */
function findEntry(core: PumpCore): string {
  // A bundler that writes CommonJS leaves `import.meta` empty.
  const here = import.meta.url as string | undefined;
  if (!here?.endsWith("/pool/supervisor-link.js")) return fileURLToPath(core.backend.entry);
  return join(dirname(fileURLToPath(here)), "threads", "main.js");
}
