import { LacewingError } from "../util/errors.js";

export function notSimulated(what: string, remedy: string): LacewingError {
  return new LacewingError("LW_NOT_SIMULATED", `A simulated network has no ${what}. ${remedy}`);
}

export function noTls(): LacewingError {
  return notSimulated("TLS", "Use plain connections here, and real sockets to test TLS.");
}

export function noUnixSockets(): LacewingError {
  return notSimulated("Unix sockets", "Use a port.");
}

export function stuck(message: string): LacewingError {
  return new LacewingError("LW_SIMULATION_STUCK", message);
}

/** An error as Node reports it for a failed system call. */
export function systemError(syscall: string, code: string): Error {
  return Object.assign(new Error(`${syscall} ${code}`), { code, syscall });
}
