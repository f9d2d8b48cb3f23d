import { findHeader } from "./transaction.js";

export function addIfAbsent(headers: string[], name: string, value: string): void {
  if (findHeader(headers, name.toLowerCase()) === undefined) headers.push(name, value);
}

/** The names and values of the headers whose name matches. */
export function headersNamed(headers: readonly string[], names: RegExp): string[] {
  return headers.filter((_, at) => names.test(headers[at & ~1] ?? ""));
}

/** The members of a list, in lower case, over all lines of that header. `name` is in lower case. */
export function listMembers(headers: readonly string[], name: string): string[] {
  return headers
    .filter((_, at) => at % 2 === 1 && headers[at - 1]?.toLowerCase() === name)
    .flatMap((value) => value.split(","))
    .map((member) => member.trim().toLowerCase());
}
