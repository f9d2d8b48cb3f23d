import { toError } from "../../util/errors.js";
import { entryOf, type Entry } from "../channels/history.js";
import { isPassing, isRefusal, type RedisClient } from "./client.js";
import type { Faults } from "./faults.js";

/** Begins a notice that holds a message. UTF-8 never has this byte, so no name begins with it. */
export const MESSAGE_MARK = 0xff;
/** Begins one that holds the closing of an owner. UTF-8 never has this byte either. */
export const CLOSING_MARK = 0xfe;

/** A message that was just published, and the cursor before it. */
export interface Announcement {
  readonly base: string;
  readonly entry: Entry;
}

/** The pub/sub connection. Notices only save time and reads: their content is also stored. */
export class Notices {
  readonly topic: string;
  /** A number for the present connection, from when it is known to be subscribed. */
  listener: number | undefined;
  readonly #client: RedisClient;
  readonly #faults: Faults;
  readonly #nameHooks: ((name: string) => void)[] = [];
  readonly #lossHooks: (() => void)[] = [];
  #messageHook: ((name: string, read: () => Announcement) => void) | undefined;
  #closingHook: ((notice: string) => void) | undefined;
  #connections = 0;
  #announcedName: string | undefined;
  #subscription: "untried" | "allowed" | { readonly refusal: string } = "untried";
  #publishRefusal: string | undefined;
  /** Until then, a refusal may be a symptom of something worse, which is reported instead. */
  #isAdmitted = false;

  constructor(client: RedisClient, topic: string, faults: Faults) {
    this.#client = client;
    this.topic = topic;
    this.#faults = faults;
    client.commands.on("messageBuffer", (_topic: Buffer, notice: Buffer) => this.#take(notice));
    client.commands.on("close", () => {
      this.#announcedName = this.listener = undefined;
      this.#connections++;
    });
  }

  /** Whether Redis refuses to send notices, or to let us hear them. */
  get areRefused(): boolean {
    return typeof this.#subscription === "object" || this.#publishRefusal !== undefined;
  }

  /** The server is usable. `publishRefusal` is its reason, if scripts may not publish. */
  admitted(publishRefusal: string | undefined): void {
    this.#isAdmitted = true;
    this.#publishRefusal = publishRefusal;
    // What refused the subscription may have been mended since.
    if (this.#subscription === "allowed") this.#reportRefusal();
    else if (this.#client.isConnected) void this.subscribe();
  }

  /** `hook` gets each notice that only names a changed channel or an ended session. */
  onName(hook: (name: string) => void): void {
    this.#nameHooks.push(hook);
  }

  /** `read` decodes the message, which most processes have no use for. */
  onMessage(hook: (name: string, read: () => Announcement) => void): void {
    this.#messageHook = hook;
  }

  onClosing(hook: (notice: string) => void): void {
    this.#closingHook = hook;
  }

  /** `hook` runs whenever notices may have been lost. */
  onPossibleLoss(hook: () => void): void {
    this.#lossHooks.push(hook);
  }

  /** Subscribing again also detects a connection that has died silently. */
  async subscribe(): Promise<void> {
    try {
      const connection = this.#connections;
      await this.#client.commands.subscribe(this.topic);
      if (connection === this.#connections) this.listener = connection;
      this.#subscription = "allowed";
    } catch (error) {
      // Any other failure is an outage, which is reported as one.
      if (isRefusal(error) && !isPassing(error))
        this.#subscription = { refusal: toError(error).message };
    }
    this.#reportRefusal();
    for (const hook of this.#lossHooks) hook();
  }

  /** Resolves when all notices that Redis has sent until now have come, or never will. */
  async caughtUp(): Promise<void> {
    await this.#client.commands.ping().catch(() => undefined);
  }

  /** An ACL that lacks the channel refuses both commands, and that is one fault. */
  #reportRefusal(): void {
    const subscription = this.#subscription;
    if (subscription === "untried" || !this.#isAdmitted) return;
    const refused =
      subscription === "allowed"
        ? this.#publishRefusal && `PUBLISH in scripts: ${this.#publishRefusal}`
        : `SUBSCRIBE: ${subscription.refusal}`;
    const effect = "Messages from other processes come late, by up to pollTimeoutMs";
    const remedy = "Allow SUBSCRIBE, PUBLISH and the channels under keyPrefix";
    this.#faults.note("noNotices", refused && `refuses ${refused}. ${effect}. ${remedy}.`);
  }

  #take(notice: Buffer): void {
    const announcedName = this.#announcedName;
    this.#announcedName = undefined;
    if (notice[0] === MESSAGE_MARK) {
      this.#takeMessage(notice);
      return;
    }
    if (notice[0] === CLOSING_MARK) {
      this.#closingHook?.(notice.toString("utf8", 1));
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
