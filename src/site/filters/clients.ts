import type { Request } from "../../index.js";
import { requireFunction, wrongArgument } from "../checks.js";

export type ClientKey = (request: Request) => string;

export function readClientKey(given: ClientKey | undefined): ClientKey {
  if (given === undefined) return (request) => request.address.network;
  requireFunction("The option clientKey", given);
  return (request) => {
    const key: unknown = given(request);
    if (typeof key !== "string") throw wrongArgument("What clientKey gives", "a string", key);
    // A copy, as a slice of a header would keep the request's whole head in memory.
    return Buffer.from(key.slice(0, 256)).toString();
  };
}
