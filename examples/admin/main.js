import { EventPump } from "lacewing-ts";
import { announce, where } from "../listen.js";
import { stopSignal } from "../stop.js";
import { dataFolder } from "../storage.js";
import { createPanel } from "./panel.js";
import { Simulation } from "./simulation.js";

const signal = stopSignal();
const pump = new EventPump();
const simulation = new Simulation();
const web = createPanel(pump, simulation, dataFolder(import.meta.url)).hostSecure(where);
announce(web.portSecure, "https");

// The panel runs between two steps, so it needs no locks.
for await (const { deltaMs } of pump.steps({ hz: 60, signal })) simulation.step(deltaMs);
pump.close();
