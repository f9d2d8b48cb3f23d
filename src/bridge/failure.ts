import { codeOf, HttpError, LacewingError, toError } from "../util/errors.js";

/** An error as plain data. A cloned `Error` would lose its `code`. */
export interface Failure {
  readonly code: string;
  readonly message: string;
  readonly status?: number;
}

export function toFailure(thrown: unknown): Failure {
  const error = toError(thrown);
  const failure = { code: codeOf(error) ?? "LW_INTERNAL", message: error.message };
  return error instanceof HttpError ? { ...failure, status: error.status } : failure;
}

export function fromFailure({ code, message, status }: Failure): LacewingError {
  if (status === undefined) return new LacewingError(code, message);
  return new HttpError(status, message, { code });
}
