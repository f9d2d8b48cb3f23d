import { BEARER_PREFIX, BEARER_PROTOCOL } from "../../shared/channels/web-socket-extras.js";
import { RESUME_PROTOCOL, SECRET_PREFIX } from "../../shared/resume/frames.js";
import { isToken } from "../header-checks.js";

interface Head {
  header(name: string): string | undefined;
}

export function offeredNames(request: Head): string[] {
  const names = request.header("sec-websocket-protocol")?.split(",") ?? [];
  return names.map((name) => name.trim()).filter(isToken);
}

/** Leaves out the library's own, which may hold a secret. */
export function applicationProtocols(request: Head): string[] {
  const isOurs = (name: string): boolean =>
    [RESUME_PROTOCOL, BEARER_PROTOCOL].includes(name) ||
    [SECRET_PREFIX, BEARER_PREFIX].some((prefix) => name.startsWith(prefix));
  return offeredNames(request).filter((name) => !isOurs(name));
}

/** A page can set no header of a WebSocket but its subprotocols, so a token may come as one. */
export function bearerTokenOf(request: Head): string | undefined {
  const inHeader = /^Bearer +([!-~]+)$/i.exec(request.header("authorization") ?? "")?.[1];
  if (inHeader !== undefined) return inHeader;
  const name = offeredNames(request).find((each) => each.startsWith(BEARER_PREFIX));
  const token = Buffer.from(name?.slice(BEARER_PREFIX.length) ?? "", "base64url").toString(
    "latin1",
  );
  return /^[!-~]+$/.test(token) ? token : undefined;
}
