import { LacewingError } from "../../index.js";

/** Where something is written. */
export interface Place {
  readonly file: string;
  readonly line: number;
}

class ConfigError extends LacewingError {}

export function configError(
  { file, line }: Place,
  message: string,
  cause?: unknown,
): LacewingError {
  return new ConfigError("LW_CONFIG", `${file}:${line}: ${message}`, { cause });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Gives what `work` throws a place: that of the option that it names, or else `place`. */
export function withPlace<T>(place: Place, work: () => T, options?: ReadonlyMap<string, Place>): T {
  try {
    return work();
  } catch (error) {
    if (error instanceof ConfigError) throw error;
    const message = messageOf(error);
    const names = [/\boption "?(\w+)/.exec(message)?.[1], /^\w+/.exec(message)?.[0]];
    const named = names.map((name) => options?.get(name ?? "")).find(Boolean);
    throw configError(named ?? place, message, error);
  }
}
