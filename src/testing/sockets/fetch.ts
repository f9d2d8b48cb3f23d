import { request as sendRequest, type IncomingMessage } from "node:http";
import { invalidArgument, LacewingError, toError, codeOf } from "../../util/errors.js";
import { noTls } from "../errors.js";
import type { SocketOwner } from "./fabric.js";
import { connect } from "./tcp.js";

const BODILESS_STATUSES = [204, 205, 304];
const KEEP_ALIVE_MS = 60_000;
const CALL = "network.fetch()";

/** Makes one request on a connection of its own. Time moves while the caller waits for it. */
export async function fetchFrom(owner: SocketOwner, request: Request): Promise<Response> {
  const { scheduler } = owner.fabric;
  const { signal, method } = request;
  const url = new URL(request.url);
  if (url.protocol === "https:") throw noTls();
  if (url.protocol !== "http:") throw invalidArgument("The URL", "an http: URL", request.url);
  const body = request.body === null ? undefined : await readBody(owner, request);
  signal.throwIfAborted();

  const headers = new Headers(request.headers);
  if (!headers.has("host")) headers.set("host", url.host);
  if (!headers.has("connection")) headers.set("connection", "close");
  headers.delete("transfer-encoding");
  if (body === undefined && /^(?:GET|HEAD)$/.test(method)) headers.delete("content-length");
  else headers.set("content-length", String(body?.length ?? 0));

  return new Promise((resolve, reject) => {
    const socket = connect(owner, url.hostname.replace(/^\[|\]$/g, ""), Number(url.port || 80));
    // As Node's `fetch` does. Otherwise a reader would wait for ever on a line that is down.
    socket.setKeepAlive(true, KEEP_ALIVE_MS);
    const outgoing = sendRequest({
      method,
      path: url.pathname + url.search,
      headers: [...headers].flat(),
      createConnection: () => socket,
    });
    let incoming: IncomingMessage | undefined;
    const fail = (error: Error): void => {
      stopRunning();
      reject(error);
      (incoming ?? outgoing).destroy(error);
    };
    const stopRunning = scheduler.keepRunning(CALL, fail);
    const abort = (): void => fail(signal.reason as Error);
    signal.addEventListener("abort", abort);
    // This keeps `request` too, whose signal would no longer follow the caller's once collected.
    socket.on("close", () => request.signal.removeEventListener("abort", abort));
    outgoing.on("error", (error) => {
      stopRunning();
      reject(failure(url, error));
    });
    outgoing.on("response", (response) => {
      incoming = response;
      stopRunning();
      try {
        resolve(toResponse(owner, response, method));
      } catch (error) {
        fail(toError(error));
      }
    });
    outgoing.end(body);
  });
}

/** Node reads a `Blob` or a form over several iterations of its real loop. */
async function readBody({ fabric }: SocketOwner, request: Request): Promise<Buffer> {
  const release = fabric.scheduler.hold();
  try {
    return Buffer.from(await request.arrayBuffer());
  } finally {
    release();
  }
}

function failure({ origin }: URL, cause: Error): LacewingError {
  const message = `The request to ${origin} failed: ${cause.message}`;
  return new LacewingError(codeOf(cause) ?? "LW_INTERNAL", message, { cause });
}

function toResponse(owner: SocketOwner, incoming: IncomingMessage, method: string): Response {
  const { statusCode: status = 0, statusMessage: statusText = "", rawHeaders } = incoming;
  const headers = new Headers();
  for (let at = 0; at < rawHeaders.length; at += 2) {
    headers.append(rawHeaders[at] ?? "", rawHeaders[at + 1] ?? "");
  }
  const hasBody = method !== "HEAD" && !BODILESS_STATUSES.includes(status);
  if (!hasBody) incoming.resume();
  return new Response(hasBody ? bodyOf(owner, incoming) : null, { status, statusText, headers });
}

function bodyOf({ fabric }: SocketOwner, incoming: IncomingMessage): ReadableStream<Uint8Array> {
  const chunks = incoming[Symbol.asyncIterator]() as AsyncIterator<Buffer, undefined>;
  // The next read reports it.
  incoming.on("error", () => undefined);
  return new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        const stopRunning = fabric.scheduler.keepRunning(CALL, (error) => incoming.destroy(error));
        const { value } = await chunks.next().finally(stopRunning);
        if (value === undefined) controller.close();
        else controller.enqueue(new Uint8Array(value));
      },
      cancel: () => void incoming.destroy(),
    },
    // With no reading ahead, a stream that nobody reads does not keep time moving.
    { highWaterMark: 0 },
  );
}
