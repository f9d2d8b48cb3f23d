import {
  BEARER_PREFIX,
  BEARER_PROTOCOL,
  NOTICES_FIELD,
} from "../shared/channels/web-socket-extras.js";
import type { ChannelTransport } from "./options.js";
import { decodeBatch, decodeNotice, EventDecoder, type Batch } from "./wire.js";

/** An empty poll is not repeated faster than this, whatever answers it. */
const MIN_EMPTY_POLL_MS = 250;
const POLICY_VIOLATION = 1008;

/** What a transport needs from the client, which handles time-outs and retries itself. */
export interface Link {
  /** The channel's URL, with no cursor. */
  readonly url: URL;
  readonly credentials: RequestCredentials;
  readonly token: string | undefined;
  readonly signal: AbortSignal;
  cursor(): string | undefined;
  /** Some bytes have come, perhaps not a whole batch. */
  progress(): void;
  /** This many bytes are on their way, and there will be no sign of them until all have come. */
  expect(bytes: number): void;
  receive(batch: Batch): void;
  /** The server has ended the subscription on purpose. */
  ended(): void;
}

/** Runs one connection, and settles when that ends for any reason, the link's signal included. */
export type Transport = (link: Link) => Promise<void>;

/** Thrown for an HTTP reply that is not from a channel. */
export class WrongReply extends Error {
  readonly status: number;

  constructor(status: number) {
    super(`Status ${status}`);
    this.status = status;
  }
}

export const TRANSPORTS: Record<ChannelTransport, Transport> = {
  websocket(link) {
    const url = urlAt(link, link.cursor());
    url.search += `${url.search && "&"}${NOTICES_FIELD}=1`;
    const socket = new WebSocket(url.href.replace(/^http/, "ws"), protocolsFor(link.token));
    socket.onmessage = ({ data }) => {
      // The application may send frames of its own on the same socket.
      if (typeof data !== "string") return;
      const batch = decodeBatch(data, "socket");
      const notice = batch === undefined ? decodeNotice(data) : undefined;
      if (batch !== undefined) link.receive(batch);
      else if (typeof notice?.bytes === "number") link.expect(notice.bytes);
      else if (notice?.ended) link.ended();
    };
    return new Promise((resolve) => {
      socket.onclose = ({ code }) => {
        if (code === POLICY_VIOLATION) link.ended();
        resolve();
      };
      // On a dead connection the close event would take a long time.
      link.signal.addEventListener("abort", () => {
        socket.close();
        resolve();
      });
    });
  },

  // EventSource would hide the bytes of a long event, and reconnect by rules of its own.
  async events(link) {
    const decoder = new EventDecoder();
    await get(link, link.cursor(), "text/event-stream", (text) => {
      for (const batch of decoder.push(text)) link.receive(batch);
    });
    link.ended();
  },

  async polling(link) {
    // The server may hold a poll that has a cursor, so first check that it answers.
    await probe(link);
    for (;;) {
      const startedAt = performance.now();
      const batch = await poll(link, link.cursor());
      link.receive(batch);
      if (batch.items.length > 0) continue;
      await sleep(startedAt + MIN_EMPTY_POLL_MS - performance.now(), link.signal);
    }
  },
};

/** Polls with no cursor, which is answered at once. A client that has a cursor keeps it. */
export async function probe(link: Link): Promise<void> {
  const batch = await poll(link, undefined);
  const cursor = link.cursor();
  link.receive(cursor === undefined ? batch : { cursor, items: [], source: "reply" });
}

/** Resolves after `ms`, or as soon as `signal` is aborted. */
export function sleep(ms: number, signal: AbortSignal): Promise<void> {
  if (ms <= 0 || signal.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const wake = (): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", wake);
      resolve();
    };
    const timer = setTimeout(wake, ms);
    signal.addEventListener("abort", wake);
  });
}

async function poll(link: Link, cursor: string | undefined): Promise<Batch> {
  let body = "";
  await get(link, cursor, "application/json", (text) => (body += text));
  const batch = decodeBatch(body, "reply");
  if (batch === undefined) throw new WrongReply(200);
  return batch;
}

async function get(
  link: Link,
  cursor: string | undefined,
  accept: string,
  onText: (text: string) => unknown,
): Promise<void> {
  const { credentials, signal, token } = link;
  const headers = { accept, ...(token !== undefined && { authorization: `Bearer ${token}` }) };
  const init = { headers, cache: "no-store", credentials, signal } as const;
  const { status, body } = await fetch(urlAt(link, cursor).href, init);
  if (status !== 200 || body === null) throw new WrongReply(status);
  const reader = body.getReader();
  const decoder = new TextDecoder();
  for (let chunk; !(chunk = await reader.read()).done;) {
    link.progress();
    onText(decoder.decode(chunk.value, { stream: true }));
  }
}

function urlAt(link: Link, cursor: string | undefined): URL {
  const url = new URL(link.url);
  if (cursor !== undefined) url.searchParams.set("cursor", cursor);
  return url;
}

function protocolsFor(token: string | undefined): string[] {
  if (token === undefined) return [];
  const encoded = btoa(token).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return [BEARER_PROTOCOL, BEARER_PREFIX + encoded];
}
