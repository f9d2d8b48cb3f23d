import { HttpError, type EventPump, type Histogram, type PumpStats } from "../../index.js";
import { readOptions, type OptionTable } from "../../shared/options/table.js";
import { checkString } from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";
import type { ConfigurableModule } from "../config/module-options.js";
import { limitUnusedUpload } from "./no-uploads.js";

/** Options of the module `metrics`. */
export interface MetricsOptions {
  /** Added to every sample, such as `{ worker: "2" }` where processes share a port. */
  labels?: Readonly<Record<string, string>>;
}

const OPTIONS = {
  labels: (labels) => readLabels(labels ?? {}),
} satisfies OptionTable<MetricsOptions>;

interface Instance {
  readonly pump: EventPump;
  /** Each as `name="value"`. */
  readonly labels: readonly string[];
}

/** By Prometheus's convention, a name that ends in `_total` is a counter. The rest are gauges. */
const FIGURES: Record<keyof PumpStats, [name: string, help: string]> = {
  ticks: ["ticks_total", "Times the pump was turned."],
  events: ["events_total", "Events handled, timers and posts among them."],
  busyMs: ["busy_seconds_total", "Time spent handling events, hooks included."],
  eventBacklogBytes: ["event_backlog_bytes", "Events that wait for a tick."],
  commandBacklogBytes: ["command_backlog_bytes", "Commands that wait for the I/O thread."],
  connections: ["connections", "Connections that are open now."],
  connectionsAccepted: ["connections_accepted_total", "Connections let in."],
  connectionsRefused: ["connections_refused_total", "Connections turned away."],
  requests: ["requests_total", "HTTP requests received."],
  requestsRefused: ["requests_refused_total", "HTTP requests refused before any hook saw them."],
  datagramsReceived: ["datagrams_received_total", "Datagrams taken in for the application."],
  datagramsDropped: ["datagrams_dropped_total", "Datagrams dropped for lack of room."],
  datagramsRefused: ["datagrams_refused_total", "Datagrams turned away."],
  datagramsSent: ["datagrams_sent_total", "Datagrams that the system took."],
  datagramsUnsent: ["datagrams_unsent_total", "Datagrams that could not be sent."],
};

/** Serves the pump's figures and timings in Prometheus's text format. */
export const metrics: ConfigurableModule<MetricsOptions> = {
  methods: ["GET", "HEAD"],
  admitUpload: limitUnusedUpload,
  create(options, { site }): Instance {
    return { pump: site.webserver.pump, ...readOptions("metrics", options, OPTIONS) };
  },
  handle(request, { data, rest }) {
    if (rest !== "") throw new HttpError(404, "Not Found");
    request.disableCache().setHeader("Content-Type", "text/plain; version=0.0.4; charset=utf-8");
    request.write(`${report(data as Instance).join("\n")}\n`);
  },
};

function readLabels(labels: unknown): string[] {
  if (typeof labels !== "object" || labels === null || Array.isArray(labels)) {
    throw invalidArgument("The option labels", "an object of names and texts", labels);
  }
  return Object.entries(labels as Record<string, string>).map(([name, value]) => {
    if (!/^(?!__|le$|quantile$)[a-zA-Z_]\w*$/.test(name)) {
      const expected =
        'a word such as "worker", other than le, quantile or one that begins with __';
      throw invalidArgument("Each name in labels", expected, name);
    }
    checkString(`The value of ${name} in labels`, value);
    return `${name}="${value.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`;
  });
}

function report({ pump, labels }: Instance): string[] {
  const stats = pump.stats();
  const { tickTime, stepLateness } = pump.timings();
  const figures = Object.entries(FIGURES).flatMap(([key, [name, help]]) => {
    const value = stats[key as keyof PumpStats];
    return [
      ...heading(name, name.endsWith("_total") ? "counter" : "gauge", help),
      sample(name, labels, key.endsWith("Ms") ? value / 1000 : value),
    ];
  });
  return [
    ...figures,
    ...histogram("tick_duration_seconds", "Time of each tick that had work.", tickTime, labels),
    ...histogram("step_lateness_seconds", "How late each step began.", stepLateness, labels),
  ];
}

function histogram(
  name: string,
  help: string,
  { buckets, count, sumMs }: Histogram,
  labels: readonly string[],
): string[] {
  const bucket = (bound: number | "+Inf", within: number): string =>
    sample(`${name}_bucket`, [...labels, `le="${bound}"`], within);
  return [
    ...heading(name, "histogram", help),
    ...buckets.map((each) => bucket(each.upToMs / 1000, each.count)),
    bucket("+Inf", count),
    sample(`${name}_sum`, labels, sumMs / 1000),
    sample(`${name}_count`, labels, count),
  ];
}

function heading(name: string, type: string, help: string): string[] {
  return [`# HELP lacewing_${name} ${help}`, `# TYPE lacewing_${name} ${type}`];
}

function sample(name: string, labels: readonly string[], value: number): string {
  return `lacewing_${name}${labels.length === 0 ? "" : `{${labels.join(",")}}`} ${value}`;
}
