import type { Request } from "../../index.js";
import { checkFunction } from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";
import { refusePromise } from "../callbacks.js";

/** Calls `then` with what tells the request's client from others, now or in a later stage. */
export type WithClient = (request: Request, then: (client: string) => void) => void;

export function readClientKey(given: ((request: Request) => string) | undefined): WithClient {
  if (given === undefined) return (request, then) => then(request.address.network);
  checkFunction("The option clientKey", given);
  // In a stage of its own, which waits for the body: the application's function may read that.
  return (request, then) =>
    request.continueWith(() => {
      const key: unknown = refusePromise(request, "clientKey", given(request));
      if (typeof key !== "string") throw invalidArgument("What clientKey gives", "a string", key);
      // A copy, as a slice of a header would keep the request's whole head in memory.
      then(Buffer.from(key.slice(0, 256)).toString());
    });
}
