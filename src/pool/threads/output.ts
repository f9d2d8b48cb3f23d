import process from "node:process";
import { writeDirectly } from "../../util/direct-output.js";

type Done = (error?: Error | null) => void;

/** Node passes a thread's output through the main loop, which may never run. This goes round it. */
export function writeOutputDirectly(): void {
  redirect(process.stdout, 1);
  redirect(process.stderr, 2);
}

/** The stream itself stays, since `console` may hold it already. */
function redirect(stream: NodeJS.WriteStream, descriptor: 1 | 2): void {
  stream.write = (data: string | Uint8Array, second?: BufferEncoding | Done, third?: Done) => {
    const [encoding, done] = typeof second === "function" ? [undefined, second] : [second, third];
    const bytes = typeof data === "string" ? Buffer.from(data, encoding) : data;
    let failure: unknown = null;
    try {
      writeDirectly(descriptor, bytes);
    } catch (error) {
      // That nobody reads the output is no reason to fail a job.
      failure = error;
    }
    if (done !== undefined) process.nextTick(done, failure);
    return true;
  };
}
