import process from "node:process";
import { writeDirectly } from "../../util/direct-output.js";

type Done = (error?: Error | null) => void;

/**
 * Makes a thread write straight to standard output and error. Node would pass the output through
 * the main thread's loop, which may be blocked.
 */
export function writeOutputDirectly(): void {
  redirect(process.stdout, 1);
  redirect(process.stderr, 2);
}

/** Replaces only `write`, because `console` may already hold the stream. */
function redirect(stream: NodeJS.WriteStream, descriptor: 1 | 2): void {
  stream.write = (data: string | Uint8Array, second?: BufferEncoding | Done, third?: Done) => {
    const [encoding, done] = typeof second === "function" ? [undefined, second] : [second, third];
    const bytes = typeof data === "string" ? Buffer.from(data, encoding) : data;
    let failure: unknown = null;
    try {
      writeDirectly(descriptor, bytes);
    } catch (error) {
      // A closed output must not fail the job.
      failure = error;
    }
    if (done !== undefined) process.nextTick(done, failure);
    return true;
  };
}
