import { joinPositions, tagged } from "../../shared/channels/cursors.js";
import { JSON_TEXT } from "../../shared/http/mime.js";
import { KiB } from "../../util/bytes.js";
import type { ReplyHead } from "../http/transaction.js";
import { Frame } from "../websocket/frame.js";
import type { Page } from "./history.js";

/** How a channel is named on the wire. */
export interface Label {
  readonly quotedName: string;
  readonly tag: string;
}

/** Messages in each wire format. Each is encoded once, for any number of subscribers. */
export abstract class Delivery {
  #reply: { readonly body: string | Buffer; readonly length: string } | undefined;
  #lastPoll: { readonly headers: readonly string[]; readonly head: ReplyHead } | undefined;
  #events: Buffer | undefined;
  #frame: Frame | undefined;

  get pollReply(): { readonly body: string | Buffer; readonly length: string } {
    if (this.#reply !== undefined) return this.#reply;
    const text = `{${this.fields()}}`;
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

  /** As server-sent events. With no messages, that is an event with only the cursor. */
  get events(): Buffer {
    return (this.#events ??= Buffer.from(this.eventText()));
  }

  get frame(): Frame {
    return (this.#frame ??= new Frame(this.frameText()));
  }

  protected abstract fields(): string;
  protected abstract eventText(): string;
  protected abstract frameText(): string;
}

/** A page of one channel. */
export class SingleDelivery extends Delivery {
  readonly page: Page;
  readonly #label: Label;

  constructor(label: Label, page: Page) {
    super();
    this.#label = label;
    this.page = page;
  }

  protected fields(): string {
    const { cursor, entries, missed } = this.page;
    const messages = entries.map(({ json }) => json).join(",");
    return `"cursor":"${cursor}","messages":[${messages}],"missed":${String(missed)}`;
  }

  protected eventText(): string {
    if (!hasNews(this.page)) return cursorEvent("cursor", this.page.from);
    return eventsOf(this.page, (cursor) => cursor);
  }

  protected frameText(): string {
    return `{"channel":${this.#label.quotedName},${this.fields()}}`;
  }
}

/**
 * A page of each of a subscriber's channels. The formats only add to those of one channel, so a
 * client that knows no better still gets every message.
 */
export class CombinedDelivery extends Delivery {
  readonly #parts: readonly (readonly [Label, Page])[];

  constructor(parts: readonly (readonly [Label, Page])[]) {
    super();
    this.#parts = parts;
  }

  protected fields(): string {
    const messages: string[] = [];
    const names: string[] = [];
    const missed: string[] = [];
    for (const [{ quotedName }, page] of this.#parts) {
      if (page.missed) missed.push(quotedName);
      for (const { json } of page.entries) {
        messages.push(json);
        names.push(quotedName);
      }
    }
    const cursor = joinPositions(this.#parts.map(([{ tag }, page]) => tagged(tag, page.cursor)));
    return (
      `"cursor":"${cursor}","messages":[${messages.join()}],"missed":${String(missed.length > 0)},` +
      `"channels":[${names.join()}],"missedChannels":[${missed.join()}]`
    );
  }

  protected eventText(): string {
    // A stream may be cut at any event. Until a gap has been told, its channel's position shows it.
    const positions = this.#parts.map(([{ tag }, page]) =>
      tagged(tag, page.missed ? "0" : page.from),
    );
    const runs = this.#parts.map(([{ tag, quotedName }, page], at) => {
      if (!hasNews(page)) return "";
      const idOf = (cursor: string): string => {
        positions[at] = tagged(tag, cursor);
        return joinPositions(positions);
      };
      return `event: channel\ndata: ${quotedName}\n\n${eventsOf(page, idOf)}`;
    });
    return runs.join("") || cursorEvent("cursor", joinPositions(positions));
  }

  protected frameText(): string {
    return `{${this.fields()}}`;
  }
}

function hasNews({ missed, entries }: Page): boolean {
  return missed || entries.length > 0;
}

function cursorEvent(name: "cursor" | "missed", cursor: string): string {
  return `event: ${name}\nid: ${cursor}\ndata: "${cursor}"\n\n`;
}

function eventsOf({ from, missed, entries }: Page, idOf: (cursor: string) => string): string {
  const opening = missed ? cursorEvent("missed", idOf(from)) : "";
  // JSON holds no line break, so a message cannot forge an event.
  return (
    opening + entries.map(({ cursor, json }) => `id: ${idOf(cursor)}\ndata: ${json}\n\n`).join("")
  );
}
