import { createHash, createPublicKey, sign, type KeyObject } from "node:crypto";
import { ask, type Access, type Reply } from "./https.js";
import { listOf, parseFields, type Fields } from "./json.js";
import { notAcme, OrderError, refusal } from "./order-error.js";

const MAX_NONCES = 20;

export interface Directory {
  readonly newNonce: string;
  readonly newAccount: string;
  readonly newOrder: string;
}

export async function fetchDirectory(access: Access, url: string): Promise<Directory> {
  const fields = parseFields(accepted(await ask(access, "GET", url)).text);
  return {
    newNonce: textIn(fields, "newNonce"),
    newAccount: textIn(fields, "newAccount"),
    newOrder: textIn(fields, "newOrder"),
  };
}

/** Returns a field or header that the protocol requires. Throws if it is missing. */
export function textIn(fields: Fields, name: string): string {
  const value = fields[name];
  if (typeof value === "string") return value;
  throw notAcme(`sent a reply that lacks ${name}`);
}

/** Speaks to the authority in requests signed with a P-256 key: RFC 8555, sections 6 and 7.3. */
export class Account {
  readonly access: Access;
  readonly directory: Directory;
  readonly #key: KeyObject;
  readonly #jwk: object;
  #url: string | undefined;
  #nonce: string | undefined;

  constructor(access: Access, directory: Directory, key: KeyObject) {
    this.access = access;
    this.directory = directory;
    this.#key = key;
    // A thumbprint needs just these members, in this order.
    const { crv, kty, x, y } = createPublicKey(key).export({ format: "jwk" });
    this.#jwk = { crv, kty, x, y };
  }

  /**
   * Finds the key's account or creates one, so an authority that has lost the account does no harm.
   */
  async register(email: string | undefined): Promise<this> {
    const contact = email === undefined ? undefined : [`mailto:${email}`];
    const terms = { termsOfServiceAgreed: true, contact };
    const { headers, text } = await this.post(this.directory.newAccount, terms);
    const known = parseFields(text);
    if (known.status === "deactivated" || known.status === "revoked") {
      throw new OrderError(`the account is ${known.status}.`, { problem: "unauthorized" });
    }
    this.#url = textIn(headers, "location");
    const listed = listOf(known.contact);
    if (contact?.some((one) => !listed.includes(one))) await this.post(this.#url, { contact });
    return this;
  }

  /** The key authorization that the authority expects to be served for a challenge. */
  answerTo(token: string): string {
    return `${token}.${createHash("sha256").update(JSON.stringify(this.#jwk)).digest("base64url")}`;
  }

  /**
   * With no payload, reads the resource at `url` (POST-as-GET). Throws if the authority refuses.
   */
  async post(url: string, payload?: object): Promise<Reply> {
    for (let tries = 1; ; tries++) {
      const nonce = this.#nonce ?? (await this.#newNonce());
      const reply = await ask(this.access, "POST", url, this.#sign(url, nonce, payload));
      this.#nonce = reply.headers["replay-nonce"]?.toString();
      try {
        return accepted(reply);
      } catch (error) {
        const isStale = error instanceof OrderError && error.problem === "badNonce";
        if (!isStale || tries === MAX_NONCES) throw error;
      }
    }
  }

  async #newNonce(): Promise<string> {
    const { headers } = accepted(await ask(this.access, "HEAD", this.directory.newNonce));
    return textIn(headers, "replay-nonce");
  }

  #sign(url: string, nonce: string, content: object | undefined): string {
    const signer = this.#url === undefined ? { jwk: this.#jwk } : { kid: this.#url };
    const header = encode({ alg: "ES256", nonce, url, ...signer });
    const payload = content === undefined ? "" : encode(content);
    const key = { key: this.#key, dsaEncoding: "ieee-p1363" } as const;
    const signature = sign("sha256", Buffer.from(`${header}.${payload}`), key);
    return JSON.stringify({
      protected: header,
      payload,
      signature: signature.toString("base64url"),
    });
  }
}

function encode(value: object): string {
  return Buffer.from(JSON.stringify(value)).toString("base64url");
}

function accepted(reply: Reply): Reply {
  if (reply.status >= 200 && reply.status < 300) return reply;
  throw refusal(parseFields(reply.text), reply.status, reply.retryAfterMs);
}
