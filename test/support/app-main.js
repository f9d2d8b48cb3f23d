// The child's half of app.js: runs the functions that a test sends, and turns the pump.
import { writeSync } from "node:fs";
import { StringDecoder } from "node:string_decoder";
import * as lacewing from "lacewing-ts";
import { polledInput } from "./polled-input.js";

const [mode, pumpOptions] = process.argv.slice(2);
Object.assign(globalThis, lacewing);

const pump = new lacewing.EventPump(JSON.parse(pumpOptions));
const tell = (message) => {
  const bytes = Buffer.from(`${JSON.stringify(message)}\n`);
  for (let done = 0; done < bytes.length;) done += writeSync(3, bytes, done);
};
const app = {
  pump,
  state: {},
  ticking: true,
  emit: (name, value) => tell({ name, value }),
  /** An onError hook whose errors the test can await, as "error". */
  emitError: ({ code, message, status }) => app.emit("error", { code, message, status }),
  load: (name) => process.getBuiltinModule(name),
};

const decoder = new StringDecoder();
let input = "";
function obey(bytes) {
  const lines = (input + decoder.write(bytes)).split("\n");
  input = lines.pop();
  for (const { source, argument } of lines.map((line) => JSON.parse(line))) {
    try {
      app.emit("result", { value: (0, eval)(`(${source})`)(app, argument) });
    } catch ({ code, message, stack }) {
      app.emit("result", { error: { code, message, stack } });
    }
  }
}

if (mode !== "blocked") process.stdin.on("data", obey).on("end", () => process.exit());

if (mode === "eventLoop") {
  await pump.startEventLoop();
} else if (mode === "steps") {
  for await (const step of pump.steps({ hz: 60 })) app.state.lastStep = step;
} else if (mode === "sleepy") {
  pump.startSleepyTicking(() => setImmediate(() => pump.closed || pump.tick()));
} else {
  const read = polledInput();
  for (;;) {
    if (app.ticking && !pump.closed) pump.tick({ waitMs: 2 });
    else Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
    const bytes = read();
    if (bytes?.length === 0) process.exit();
    if (bytes !== undefined) obey(bytes);
  }
}
