import type { KeyObject } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { AcmeSettings } from "../../bridge/protocol/acme.js";
import { toError } from "../../util/errors.js";
import { createDeadline } from "../thread/timers.js";
import { Account, fetchDirectory, textIn } from "./account.js";
import type { Access, Reply } from "./https.js";
import { newKey, readIssued, type IssuedCertificate } from "./issued-certificate.js";
import { fieldsOf, listOf, parseFields, type Fields } from "./json.js";
import { failedChallenge, notAcme, OrderError, refusal } from "./order-error.js";
import { signingRequest } from "./signing-request.js";
import { isToken, type Store } from "./store.js";

const FIRST_POLL_MS = 250;
const SLOWEST_POLL_MS = 5000;
const POLL_TIMEOUT_MS = 300_000;

/** Takes one order from the directory to the certificate: RFC 8555, sections 7.4, 7.5 and 8.3. */
export async function order(
  settings: AcmeSettings,
  store: Store,
  signal: AbortSignal,
): Promise<IssuedCertificate> {
  const { hosts } = settings;
  const account = await openAccount({ ca: settings.ca, signal }, settings, store);
  const identifiers = hosts.map((value) => ({ type: "dns", value }));
  const created = await account.post(account.directory.newOrder, { identifiers });
  const url = textIn(created.headers, "location");
  const placed = parseFields(created.text);
  await authorize(account, store, listOf(placed.authorizations).slice(0, hosts.length).map(String));
  expectStatus("ready", await poll(account, url, await account.post(url), "pending"));

  const key = newKey();
  const csr = signingRequest(hosts, key).toString("base64url");
  const finalized = await account.post(textIn(placed, "finalize"), { csr });
  const done = expectStatus("valid", await poll(account, url, finalized, "processing", "ready"));
  const { text } = await account.post(textIn(done, "certificate"));
  try {
    return readIssued(text, key, hosts);
  } catch (error) {
    throw new OrderError(`the authority's certificate is of no use: ${toError(error).message}.`);
  }
}

async function openAccount(access: Access, settings: AcmeSettings, store: Store): Promise<Account> {
  const directory = await fetchDirectory(access, settings.directoryUrl);
  const register = (key: KeyObject): Promise<Account> =>
    new Account(access, directory, key).register(settings.email);
  const stored = await store.readAccountKey();
  const key = stored ?? newKey();
  if (stored === undefined) await store.writeAccountKey(key);
  try {
    return await register(key);
  } catch (error) {
    if (!(stored && error instanceof OrderError && error.problem === "unauthorized")) throw error;
  }
  // The account seems to be closed. Keep its key until the authority has accepted a new one.
  const nextKey = newKey();
  const account = await register(nextKey);
  await store.writeAccountKey(nextKey);
  return account;
}

async function authorize(account: Account, store: Store, urls: readonly string[]): Promise<void> {
  const tokens: string[] = [];
  try {
    for (const url of urls) {
      const authorization = parseFields((await account.post(url)).text);
      if (authorization.status !== "pending") continue;
      const challenge = httpChallengeOf(authorization);
      if (challenge === undefined) {
        throw new OrderError("the authority offers no HTTP-01 challenge. Use another authority.");
      }
      const token = textIn(challenge, "token");
      if (!isToken(token)) throw notAcme("sent a token that is not base64url");
      tokens.push(token);
      await store.writeAnswer(token, account.answerTo(token));
      // An authority may hand back the order of a process that died, with its challenge under way.
      if (challenge.status === "pending") await account.post(textIn(challenge, "url"), {});
    }
    for (const url of urls) {
      const authorization = await poll(account, url, await account.post(url), "pending");
      if (authorization.status === "valid") continue;
      const host = textIn(fieldsOf(authorization.identifier), "value");
      throw failedChallenge(host, httpChallengeOf(authorization)?.error);
    }
  } finally {
    await Promise.allSettled(tokens.map((token) => store.removeAnswer(token)));
  }
}

function httpChallengeOf({ challenges }: Fields): Fields | undefined {
  return listOf(challenges)
    .map(fieldsOf)
    .find(({ type }) => type === "http-01");
}

/** Reads `url` again for as long as its status is one of `waiting`. */
async function poll(
  account: Account,
  url: string,
  first: Reply,
  ...waiting: string[]
): Promise<Fields> {
  const deadline = createDeadline(() => undefined).start(POLL_TIMEOUT_MS);
  try {
    let reply = first;
    for (let delayMs = FIRST_POLL_MS; ; delayMs = Math.min(delayMs * 2, SLOWEST_POLL_MS)) {
      const fields = parseFields(reply.text);
      if (!waiting.includes(textIn(fields, "status"))) return fields;
      const { retryAfterMs } = reply;
      const waitMs = Math.max(delayMs, retryAfterMs);
      if (waitMs > deadline.leftMs) {
        const message = `the authority needs over ${POLL_TIMEOUT_MS / 60_000} minutes to decide.`;
        throw new OrderError(message, { retryAfterMs });
      }
      await sleep(waitMs, undefined, { signal: account.access.signal });
      reply = await account.post(url);
    }
  } finally {
    deadline.stop();
  }
}

function expectStatus(status: string, fields: Fields): Fields {
  if (fields.status === status) return fields;
  if (fields.error !== undefined) throw refusal(fields.error, 200, 0);
  throw new OrderError(`the authority did not make the order ${status}, and gave no reason.`);
}
