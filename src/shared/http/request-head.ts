// A request's head is one Latin-1 string on both threads, in the form that HTTP/1 gives it:
//
//   GET /path HTTP/1.1 CRLF  Name: value CRLF  Name: value CRLF
//
// The HTTP parser has checked it, so these functions only look things up. Text after the last CRLF
// is not part of the head.

const COLON = 0x3a;
const LOWER_CASE_BIT = 0x20;

/** Takes off spaces and tabs. `trim` would also take the byte 0xA0, which belongs to a value. */
export function trimBlanks(text: string, start = 0, end = text.length): string {
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

function isBlank(code: number): boolean {
  return code === 0x20 || code === 0x09;
}

/** Joins the values of a header that was sent more than once. `name` is in lower case. */
export function joinValues(name: string, earlier: string | undefined, value: string): string {
  return earlier === undefined ? value : `${earlier}${name === "cookie" ? "; " : ", "}${value}`;
}

/** A header's value, with those of its repeats unless `firstOnly`. `name` is in lower case. */
export function headerOf(head: string, name: string, firstOnly = false): string | undefined {
  const initial = name.charCodeAt(0) | LOWER_CASE_BIT;
  let value: string | undefined;
  for (let start = head.indexOf("\n") + 1, end; (end = head.indexOf("\r", start)) >= 0;) {
    const colon = start + name.length;
    if (
      (head.charCodeAt(start) | LOWER_CASE_BIT) === initial &&
      head.charCodeAt(colon) === COLON &&
      head.indexOf(":", start) === colon &&
      head.slice(start, colon).toLowerCase() === name
    ) {
      value = joinValues(name, value, trimBlanks(head, colon + 1, end));
      if (firstOnly) break;
    }
    start = end + 2;
  }
  return value;
}

/** Calls `take` with each header line's name, as it was spelled, and its value. */
export function forEachHeader(head: string, take: (name: string, value: string) => void): void {
  for (let start = head.indexOf("\n") + 1, end; (end = head.indexOf("\r", start)) >= 0;) {
    const colon = head.indexOf(":", start);
    take(head.slice(start, colon), trimBlanks(head, colon + 1, end));
    start = end + 2;
  }
}

/** All headers by their names in lower case. */
export function headersOf(head: string): Record<string, string | undefined> {
  const headers = Object.create(null) as Record<string, string | undefined>;
  forEachHeader(head, (spelled, value) => {
    const name = spelled.toLowerCase();
    headers[name] = joinValues(name, headers[name], value);
  });
  return headers;
}
