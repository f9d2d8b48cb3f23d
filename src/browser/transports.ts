import type { ChannelTransport } from "./options.js";
import { decodeBatch, EventDecoder, type Batch } from "./wire.js";

/** An empty poll is not repeated faster than this, whatever answers it. */
const MIN_EMPTY_POLL_MS = 250;

/** What a transport needs from the client, which handles time-outs and retries itself. */
export interface Link {
  /** The channel's URL, with no cursor. */
  readonly url: URL;
  readonly credentials: RequestCredentials;
  readonly signal: AbortSignal;
  cursor(): string | undefined;
  /** Some bytes have come, perhaps not a whole batch. */
  progress(): void;
  receive(batch: Batch): void;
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
    const socket = new WebSocket(urlAt(link, link.cursor()).replace(/^http/, "ws"));
    socket.onmessage = ({ data }) => {
      // The application may send frames of its own on the same socket.
      const batch = typeof data === "string" ? decodeBatch(data) : undefined;
      if (batch !== undefined) link.receive(batch);
    };
    return new Promise((resolve) => {
      socket.onclose = () => resolve();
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
  },

  async polling(link) {
    // The server may hold a poll that has a cursor, so first check that it answers.
    await probe(link);
    for (;;) {
      const startedAt = performance.now();
      const batch = await poll(link, link.cursor());
      link.receive(batch);
      if (batch.messages.length > 0) continue;
      await sleep(startedAt + MIN_EMPTY_POLL_MS - performance.now(), link.signal);
    }
  },
};

/** Polls with no cursor, which is answered at once. A client that has a cursor keeps it. */
export async function probe(link: Link): Promise<void> {
  const batch = await poll(link, undefined);
  const cursor = link.cursor();
  link.receive(cursor === undefined ? batch : { cursor, messages: [], missed: false });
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
  const batch = decodeBatch(body);
  if (batch === undefined) throw new WrongReply(200);
  return batch;
}

async function get(
  link: Link,
  cursor: string | undefined,
  accept: string,
  onText: (text: string) => unknown,
): Promise<void> {
  const { credentials, signal } = link;
  const init = { headers: { accept }, cache: "no-store", credentials, signal } as const;
  const { status, body } = await fetch(urlAt(link, cursor), init);
  if (status !== 200 || body === null) throw new WrongReply(status);
  const reader = body.getReader();
  const decoder = new TextDecoder();
  for (let chunk; !(chunk = await reader.read()).done;) {
    link.progress();
    onText(decoder.decode(chunk.value, { stream: true }));
  }
}

function urlAt(link: Link, cursor: string | undefined): string {
  const url = new URL(link.url);
  if (cursor !== undefined) url.searchParams.set("cursor", cursor);
  return url.href;
}
