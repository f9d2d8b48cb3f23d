import type { MessagePort } from "node:worker_threads";

/** What a pool's thread is started with. */
export interface ThreadStartup {
  /** The URL of a module whose default export does one job. */
  readonly entry: string;
  readonly handle: MessagePort;
}

/** A thread's word on its job. An error is sent in parts, as cloning drops all but its text. */
export type ThreadReport =
  | { kind: "done"; value: unknown }
  | {
      kind: "refused";
      status: number;
      message: string;
      code: string;
      headers: Record<string, string>;
    }
  | { kind: "threw"; text: string }
  | { kind: "died"; text: string };
