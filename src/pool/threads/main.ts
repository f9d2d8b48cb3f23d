// The first code of each of a pool's threads.
import { workerData } from "node:worker_threads";
import type { RunnerStartup, SupervisorStartup } from "../protocol.js";
import { writeOutputDirectly } from "./output.js";
import { runJobs } from "./runner.js";
import { Supervisor } from "./supervisor.js";

const startup = workerData as SupervisorStartup | RunnerStartup;
writeOutputDirectly();
if (startup.poolRole === "supervisor") new Supervisor(startup).start();
else void runJobs(startup);
