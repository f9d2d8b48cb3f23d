import type { Notice } from "../shared/channels/web-socket-extras.js";

/** A message, or the news that some were missed. A poll or a stream of one channel does not name it. */
export type Item = { readonly channel: string | undefined } & (
  { readonly missed: true } | { readonly missed: false; readonly message: unknown }
);

/** What the server sends, by any transport: items, and the cursor that comes after them. */
export interface Batch {
  readonly cursor: string;
  readonly items: readonly Item[];
  /** A socket may have several subscriptions, so the cursor in its frame may not be the whole. */
  readonly source: "reply" | "socket";
  /** The channel of a frame that has only one channel's cursor. */
  readonly channel?: string | undefined;
}

/** Reads a poll's reply or a WebSocket's frame. Returns `undefined` for any other text. */
export function decodeBatch(text: string, source: Batch["source"]): Batch | undefined {
  const fields = (parseJson(text) ?? {}) as Record<string, unknown>;
  const { cursor, messages, missed, channels, missedChannels } = fields;
  if (typeof cursor !== "string" || !Array.isArray(messages)) return undefined;
  const channel = nameOf(fields["channel"]);
  const names: unknown[] = Array.isArray(channels) ? channels : [];
  const gaps: unknown[] = Array.isArray(missedChannels) ? missedChannels : [channel];
  const items: Item[] = [
    ...(missed === true ? gaps : []).map((name) => ({
      channel: nameOf(name),
      missed: true as const,
    })),
    ...messages.map((message: unknown, at) => ({
      channel: nameOf(names[at]) ?? channel,
      missed: false,
      message,
    })),
  ];
  return { cursor, items, source, channel };
}

export function decodeNotice(text: string): Notice | undefined {
  return (parseJson(text) as { lacewing?: Notice } | null | undefined)?.lacewing;
}

/** Parses a channel's event stream into one batch for each event. A truncated event is dropped. */
export class EventDecoder {
  #unfinishedLine = "";
  readonly #fields = new Map<string, string>();
  #channel: string | undefined;

  *push(text: string): Generator<Batch> {
    const lines = text.split("\n");
    lines[0] = this.#unfinishedLine + (lines[0] ?? "");
    this.#unfinishedLine = lines.pop() ?? "";
    for (const line of lines) {
      const [, name, value = ""] = /^(id|event|data): ?([^\r]*)/.exec(line) ?? [];
      if (name !== undefined) this.#fields.set(name, value);
      if (line !== "" && line !== "\r") continue;
      const { id: cursor, event, data = "" } = Object.fromEntries(this.#fields);
      this.#fields.clear();
      const message = parseJson(data);
      if (event === "channel") this.#channel = nameOf(message);
      if (cursor === undefined || message === undefined) continue;
      const item = { channel: this.#channel, missed: event === "missed", message };
      yield { cursor, items: event === undefined || item.missed ? [item] : [], source: "reply" };
    }
  }
}

function nameOf(value: unknown): string | undefined {
  return typeof value === "string" ? value : undefined;
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
