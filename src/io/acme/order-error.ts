import { LacewingError } from "../../util/errors.js";
import { fieldsOf, listOf } from "./json.js";

const LONGEST_QUOTE = 600;

const REACH =
  "Check that port 80 is open to the authority and leads to this server's plain port, " +
  "and that the name's A and AAAA records point here.";
const NAMES = "Check the option hosts: the authority does not issue for that name.";
const EMAIL = "Correct the option email, or leave it out.";

/** By the problem types of RFC 8555, section 6.7. */
const REMEDIES = new Map([
  ["connection", REACH],
  ["tls", REACH],
  ["dns", "Check the name's spelling, and that it has an A or AAAA record that points here."],
  ["caa", "Change the name's CAA records so that they allow this authority."],
  ["rateLimited", "Keep the folder between runs, and try things out with a staging authority."],
  ["rejectedIdentifier", NAMES],
  ["unsupportedIdentifier", NAMES],
  ["invalidContact", EMAIL],
  ["unsupportedContact", EMAIL],
  ["externalAccountRequired", "External account binding is not supported. Use another authority."],
  ["userActionRequired", "Do what the authority asks for."],
]);

const OTHER_SERVER =
  "Another server seems to have answered. Check that the name's A and AAAA records point here, " +
  "that a proxy passes /.well-known/acme-challenge/ on, and that all processes share the folder.";

interface Details {
  /** The last part of the authority's problem type, such as "badNonce". */
  readonly problem?: string;
  /** How long the authority asks us to wait before the next try. */
  readonly retryAfterMs?: number;
}

/** An order failed. The message has the reason, and then the likely remedy. */
export class OrderError extends LacewingError {
  readonly problem: string | undefined;
  readonly retryAfterMs: number;

  constructor(message: string, { problem, retryAfterMs = 0 }: Details = {}) {
    super("LW_CERTIFICATE_ORDER", message);
    this.problem = problem;
    this.retryAfterMs = retryAfterMs;
  }
}

export function notAcme(fault: string): OrderError {
  return new OrderError(`the authority ${fault}. Check that authority is an ACME directory's URL.`);
}

/** For a reply with an error status, or an order that became invalid. */
export function refusal(document: unknown, status: number, retryAfterMs: number): OrderError {
  const { problem, reason } = readProblem(document);
  const isBusy = status >= 500 || status === 429;
  if (problem === undefined && status >= 300 && !isBusy) return notAcme(`answered ${status}`);
  const remedy = REMEDIES.get(problem ?? "") ?? (isBusy ? "The trouble is at its end." : "");
  const said = problem === undefined ? `gave no reason (status ${status})` : `says ${reason}`;
  return new OrderError(`the authority ${said}. ${remedy}`.trim(), { problem, retryAfterMs });
}

export function failedChallenge(host: string, document: unknown): OrderError {
  const { problem, reason } = readProblem(document);
  const remedy = problem === undefined ? REACH : (REMEDIES.get(problem) ?? OTHER_SERVER);
  const said = problem === undefined ? "" : `, and says ${reason}`;
  return new OrderError(`the authority could not verify ${quote(host)}${said}. ${remedy}`);
}

function readProblem(document: unknown): { problem: string | undefined; reason: string } {
  const { type, detail, subproblems } = fieldsOf(document);
  const problem = typeof type === "string" ? /\w{1,40}$/.exec(type)?.[0] : undefined;
  const details = [detail, ...listOf(subproblems).map((one) => fieldsOf(one).detail)];
  const text = details.filter((one) => typeof one === "string").join("; ");
  return { problem, reason: `${quote(text)} (${problem ?? ""})` };
}

/** The authority quotes other servers' replies, which must not be able to forge a log line. */
function quote(text: string): string {
  return `"${text.slice(0, LONGEST_QUOTE).replace(/[\p{C}\p{Zl}\p{Zp}]+/gu, " ")}"`;
}
