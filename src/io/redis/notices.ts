import { toError } from "../../util/errors.js";
import { entryOf, type Entry } from "../channels/history.js";
import { isRefusal, type RedisClient } from "./client.js";

/** Begins a notice that holds a message. UTF-8 never has this byte, so no name begins with it. */
export const MESSAGE_MARK = 0xff;

/** A message that was just published, and the cursor before it. */
export interface Announcement {
  readonly base: string;
  readonly entry: Entry;
}

/** The pub/sub connection. Notices only save time and reads: their content is also stored. */
export class Notices {
  readonly topic: string;
  /** Whether Redis has refused the subscription. */
  areRefused = false;
  readonly #client: RedisClient;
  readonly #reportRefusal: (cause: string) => void;
  readonly #nameHooks: ((name: string) => void)[] = [];
  readonly #lossHooks: (() => void)[] = [];
  #messageHook: ((name: string, read: () => Announcement) => void) | undefined;
  #announcedName: string | undefined;

  constructor(client: RedisClient, topic: string, reportRefusal: (cause: string) => void) {
    this.#client = client;
    this.topic = topic;
    this.#reportRefusal = reportRefusal;
    client.commands.on("messageBuffer", (_topic: Buffer, notice: Buffer) => this.#take(notice));
    client.commands.on("close", () => (this.#announcedName = undefined));
  }

  /** `hook` gets each notice that only names a changed channel or an ended session. */
  onName(hook: (name: string) => void): void {
    this.#nameHooks.push(hook);
  }

  /** `read` decodes the message, which most processes have no use for. */
  onMessage(hook: (name: string, read: () => Announcement) => void): void {
    this.#messageHook = hook;
  }

  /** `hook` runs whenever notices may have been lost. */
  onPossibleLoss(hook: () => void): void {
    this.#lossHooks.push(hook);
  }

  /** Subscribing again also detects a connection that has died silently. */
  async subscribe(): Promise<void> {
    try {
      await this.#client.commands.subscribe(this.topic);
      this.areRefused = false;
    } catch (error) {
      // Any other failure is an outage, which is reported as one.
      if (isRefusal(error) && !this.areRefused) this.#reportRefusal(toError(error).message);
      this.areRefused ||= isRefusal(error);
    }
    for (const hook of this.#lossHooks) hook();
  }

  /** Resolves when all notices that Redis has sent until now have come, or never will. */
  async caughtUp(): Promise<void> {
    await this.#client.commands.ping().catch(() => undefined);
  }

  #take(notice: Buffer): void {
    const announcedName = this.#announcedName;
    this.#announcedName = undefined;
    if (notice[0] === MESSAGE_MARK) {
      this.#takeMessage(notice);
      return;
    }
    // A message is followed by its channel's name, for processes of 0.1.0.
    const name = notice.toString();
    if (name !== announcedName) for (const hook of this.#nameHooks) hook(name);
  }

  /**
   * After the mark come `BASE CURSOR LENGTH`, a line break, a name of that length, and the JSON.
   */
  #takeMessage(notice: Buffer): void {
    const nameAt = notice.indexOf("\n") + 1;
    const [base = "", cursor = "", length] = notice.toString("latin1", 1, nameAt).split(" ");
    const jsonAt = nameAt + Number(length);
    this.#announcedName = notice.toString("utf8", nameAt, jsonAt);
    this.#messageHook?.(this.#announcedName, () => ({
      base,
      entry: entryOf(cursor, notice.toString("utf8", jsonAt)),
    }));
  }
}
