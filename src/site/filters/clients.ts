import type { Request } from "../../index.js";
import { requireFunction, wrongArgument } from "../checks.js";

export type ClientKey = (request: Request) => string;

/** The address; of IPv6 the first 64 bits, as one subscriber can choose the others freely. */
function networkOf({ address: { host } }: Request): string {
  if (!host.includes(":")) return host;
  const [front = [], back = []] = host.split("::").map((half) => half.split(":").filter(Boolean));
  const zeros = Array<string>(Math.max(8 - front.length - back.length, 0)).fill("0");
  return [...front, ...zeros, ...back].slice(0, 4).join(":");
}

export function readClientKey(given: ClientKey | undefined): ClientKey {
  if (given === undefined) return networkOf;
  requireFunction("The option clientKey", given);
  return (request) => {
    const key: unknown = given(request);
    if (typeof key !== "string") throw wrongArgument("What clientKey gives", "a string", key);
    // A copy, as a slice of a header would keep the request's whole head in memory.
    return Buffer.from(key.slice(0, 256)).toString();
  };
}
