// Follows the work that this thread has handed to Node's own threads: files, zlib and crypto.
// Virtual time waits for it, or a run would depend on the speed of the disk.
import { createHook } from "node:async_hooks";

const FILE_REQUESTS = new Set(["FSREQPROMISE", "FILEHANDLECLOSEREQ"]);
const CRYPTO_JOB =
  /^(ARGON2|CHECKPRIME|CIPHER|DERIVEBITS|HASH|KEYEXPORT|KEYGEN|KEYPAIRGEN|PBKDF2|RANDOMBYTES|RANDOMPRIME|SCRYPT|SIGN|VERIFY)REQUEST$/;
/** The delay that we give to the closing timer of `ws`, so that it never fires. */
const NEVER_MS = 2 ** 31 - 1;

interface Resource {
  /** Of a crypto job. One that runs synchronously never gets it. */
  readonly ondone?: unknown;
  /** Of a file request. The reads of a file's `Blob` have none, and nothing shows their end. */
  readonly oncomplete?: unknown;
  /** Of a zlib handle, which outlives its pieces of work. */
  write?: (...args: unknown[]) => unknown;
  readonly _idleTimeout?: number;
  unref?(): void;
}

const pending = new Set<number>();
/** Work that counts only if it turns out to have a callback. */
const newJobs = new Map<number, Resource>();
/** Called when a piece of work is about to call back. */
const watchers = new Set<() => void>();
let immediates = 0;
let isInSimulatedThread = (): boolean => false;

const hook = createHook({
  init(id, type, _trigger, resource: Resource) {
    if (type === "PROMISE" || type === "TickObject" || type.startsWith("Lacewing")) return;
    if (FILE_REQUESTS.has(type)) pending.add(id);
    else if (type === "FSREQCALLBACK") newJobs.set(id, resource);
    else if (type === "ZLIB") followWrites(id, resource);
    else if (type === "Immediate") immediates++;
    else if (type === "Timeout") releaseIdleTimer(resource);
    else if (type.endsWith("REQUEST") && CRYPTO_JOB.test(type)) newJobs.set(id, resource);
  },
  before(id) {
    if (pending.size + newJobs.size === 0 || !(pending.delete(id) || newJobs.delete(id))) return;
    for (const watcher of watchers) watcher();
  },
});

function followWrites(id: number, handle: Resource): void {
  const { write } = handle;
  if (write === undefined) return;
  handle.write = (...args) => {
    pending.add(id);
    return write.apply(handle, args);
  };
}

/** That real timer would keep the process alive for as long as a simulated peer does not answer. */
function releaseIdleTimer(timer: Resource): void {
  if (timer._idleTimeout === NEVER_MS && isInSimulatedThread()) timer.unref?.();
}

export function recognizeSimulatedThreads(test: () => boolean): void {
  isInSimulatedThread = test;
}

/** Follows real work until the returned function is called. */
export function watchRealWork(onProgress: () => void): () => void {
  watchers.add(onProgress);
  hook.enable();
  return () => {
    watchers.delete(onProgress);
    if (watchers.size > 0) return;
    hook.disable();
    forgetRealWork();
  };
}

export function hasRealWork(): boolean {
  if (newJobs.size > 0) {
    for (const [id, job] of newJobs) {
      if ((job.ondone ?? job.oncomplete) !== undefined) pending.add(id);
    }
    newJobs.clear();
  }
  return pending.size > 0;
}

/** How often `setImmediate` was called while real work was followed. */
export function countImmediates(): number {
  return immediates;
}

export function forgetRealWork(): void {
  pending.clear();
  newJobs.clear();
}
