import { mkdirSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { EventPump } from "lacewing-ts";
import { announce, where } from "../listen.js";
import { createPanel } from "./panel.js";
import { Simulation } from "./simulation.js";

// Name a folder on the command line to keep the data elsewhere.
const folder = resolve(process.argv[2] ?? fileURLToPath(new URL("data", import.meta.url)));
mkdirSync(folder, { recursive: true, mode: 0o700 });

const pump = new EventPump();
const simulation = new Simulation();
const web = createPanel(pump, simulation, folder).hostSecure(where);
announce(web.portSecure, "https");

// This never returns to Node's loop. The panel runs between two steps, so it needs no locks.
pump.runFixedStep({ hz: 60 }, ({ deltaMs }) => simulation.step(deltaMs));
