import { LRUCache } from "lru-cache";

type Args = readonly unknown[];

/** Follows the events and commands that say who is behind an id, to name connections to people. */
export class Peers {
  readonly #connections = new Map<number, string>();
  /** A request has no last event, so old ones go when there is no more room. */
  readonly #requestHeads = new LRUCache<number, string>({ max: 10_000 });

  noteEvent(name: string, target: number, args: Args): void {
    if (name === "data") return;
    if (name === "connected" && typeof args[0] === "number") this.#set(args[0], args[1], args[2]);
    else if (name === "connected" || name === "resumed") this.#set(target, args[0], args[1]);
    else if (name === "opened") this.#set(target, args[1], args[2]);
    else if (/^(request|requestHead|webSocketRequest|multipartRequest)$/.test(name))
      this.#requestHeads.set(args[0] as number, args[1] as string);
  }

  noteAccepted(requestId: number, socketId: number): void {
    const peer = this.#peerOf(requestId);
    if (peer !== undefined) this.#connections.set(socketId, peer);
  }

  forget(id: number): void {
    this.#connections.delete(id);
  }

  describe(id: number): string {
    const [method, target] = this.#requestHeads.get(id)?.split(" ", 2) ?? [];
    if (method !== undefined)
      return `request ${id} (${method} ${target?.split("?")[0] ?? ""} from ${this.#peerOf(id) ?? ""})`;
    const peer = this.#connections.get(id);
    return `connection ${id}${peer === undefined ? "" : ` (${peer})`}`;
  }

  #set(id: number, host: unknown, port: unknown): void {
    this.#connections.set(id, `${String(host)}:${String(port)}`);
  }

  /** A request's head ends with a line that begins with the peer's host and port. */
  #peerOf(requestId: number): string | undefined {
    const head = this.#requestHeads.get(requestId);
    return head
      ?.slice(head.lastIndexOf("\n") + 1)
      .split(" ", 2)
      .join(":");
  }
}
