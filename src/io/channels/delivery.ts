import { JSON_TEXT } from "../../shared/http/mime.js";
import { KiB } from "../../util/bytes.js";
import type { ReplyHead } from "../http/transaction.js";
import { Frame } from "../websocket/frame.js";
import type { Page } from "./history.js";

/** A page of messages in each wire format. Each is encoded once, for any number of subscribers. */
export class Delivery {
  readonly page: Page;
  readonly #channelName: string;
  #reply: { readonly body: string | Buffer; readonly length: string } | undefined;
  #lastPoll: { readonly headers: readonly string[]; readonly head: ReplyHead } | undefined;
  #events: Buffer | undefined;
  #frame: Frame | undefined;

  constructor(channelName: string, page: Page) {
    this.#channelName = channelName;
    this.page = page;
  }

  get hasNews(): boolean {
    return this.page.missed || this.page.entries.length > 0;
  }

  get pollReply(): { readonly body: string | Buffer; readonly length: string } {
    if (this.#reply !== undefined) return this.#reply;
    const text = `{${this.#fields()}}`;
    const length = Buffer.byteLength(text);
    // Short ASCII goes out in one write with its head. All else is better encoded once, here.
    const body = length === text.length && length < 2 * KiB ? text : Buffer.from(text);
    return (this.#reply = { body, length: String(length) });
  }

  /** The reply's head for a poll with these headers. Polls with the same list share one head. */
  pollHead(headers: readonly string[]): ReplyHead {
    if (this.#lastPoll?.headers === headers) return this.#lastPoll.head;
    const all = [...headers, "Content-Type", JSON_TEXT, "Content-Length", this.pollReply.length];
    this.#lastPoll = { headers, head: { status: 200, statusMessage: undefined, headers: all } };
    return this.#lastPoll.head;
  }

  /** The page as server-sent events. An empty page becomes an event with only the cursor. */
  get events(): Buffer {
    if (this.#events !== undefined) return this.#events;
    const { from, missed, entries } = this.page;
    const name = missed ? "missed" : "cursor";
    const opening =
      missed || entries.length === 0 ? `event: ${name}\nid: ${from}\ndata: "${from}"\n\n` : "";
    // JSON holds no line break, so a message cannot forge an event.
    const messages = entries.map(({ cursor, json }) => `id: ${cursor}\ndata: ${json}\n\n`);
    return (this.#events = Buffer.from(opening + messages.join("")));
  }

  get frame(): Frame {
    return (this.#frame ??= new Frame(
      `{"channel":${JSON.stringify(this.#channelName)},${this.#fields()}}`,
    ));
  }

  #fields(): string {
    const { cursor, entries, missed } = this.page;
    const messages = entries.map(({ json }) => json).join(",");
    return `"cursor":"${cursor}","messages":[${messages}],"missed":${String(missed)}`;
  }
}
