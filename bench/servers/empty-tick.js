import { GCProfiler, getHeapStatistics } from "node:v8";
import { EventPump, Timer, Webserver } from "lacewing-ts";
import { LOOPBACK } from "../support/lacewing.js";

const TICKS = 5_000_000;

const pump = new EventPump();
console.log(new Webserver(pump).host(LOOPBACK).port);
if (process.argv[2].includes("Timer")) new Timer(pump).start(3_600_000);

function tickMany() {
  for (let count = 0; count < TICKS; count++) pump.tick();
}

tickMany();
tickMany();
const profiler = new GCProfiler();
profiler.start();
const heapBefore = getHeapStatistics().used_heap_size;
const began = performance.now();
tickMany();
const elapsedMs = performance.now() - began;
let allocated = getHeapStatistics().used_heap_size - heapBefore;
for (const { beforeGC, afterGC } of profiler.stop().statistics) {
  allocated += beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize;
}
console.log(
  JSON.stringify({ "ns/tick": (elapsedMs * 1e6) / TICKS, "bytes/tick": allocated / TICKS }),
);
