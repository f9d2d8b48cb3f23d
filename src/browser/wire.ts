/** What the server sends, by any transport: messages, and the cursor that comes after them. */
export interface Batch {
  readonly cursor: string;
  readonly messages: readonly unknown[];
  readonly missed: boolean;
}

/** Reads a poll's reply or a WebSocket's frame. Returns `undefined` for any other text. */
export function decodeBatch(text: string): Batch | undefined {
  const { cursor, messages, missed } = (parseJson(text) ?? {}) as Record<string, unknown>;
  const isBatch = typeof cursor === "string" && Array.isArray(messages);
  return isBatch ? { cursor, messages, missed: missed === true } : undefined;
}

/** Parses a channel's event stream into one batch for each event. A truncated event is dropped. */
export class EventDecoder {
  #unfinishedLine = "";
  readonly #fields = new Map<string, string>();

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
      if (cursor === undefined || message === undefined) continue;
      yield { cursor, messages: event === undefined ? [message] : [], missed: event === "missed" };
    }
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
