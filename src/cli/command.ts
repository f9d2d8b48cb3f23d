import { LacewingError } from "../index.js";

/** A subcommand of `lacewing`. */
export interface Command {
  /** What follows `lacewing`, in one line. */
  readonly usage: string;
  /** What it does, and its options. */
  readonly help: string;
  run(args: string[]): void | Promise<void>;
}

export function usageError(message: string): LacewingError {
  return new LacewingError("LW_USAGE", message);
}

/** Prints an error as one line. */
export function report(error: unknown): void {
  const message = error instanceof Error ? error.message : String(error);
  console.error(`lacewing: ${message.replace(/[\p{Cc}]+/gu, " ")}`);
}
