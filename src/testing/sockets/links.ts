import { flag, optional, type OptionTable } from "../../shared/options/table.js";
import { checkPositive } from "../../util/checks.js";
import { invalidArgument } from "../../util/errors.js";

/** The quality of a host's line. Each setting applies in both directions. */
export interface LinkOptions {
  /** How long a packet travels, one way. Default: 1. */
  latencyMs?: number;
  /** Each packet takes up to this much longer, so datagrams can overtake. Default: 0. */
  jitterMs?: number;
  /** The share of packets that are lost, from 0 to 1. TCP sends them again. Default: 0. */
  loss?: number;
  /** How much the line carries, for all of the host's connections together. Default: no limit. */
  bytesPerSecond?: number;
  /** Whether all packets are lost. Neither end is told. Default: `false`. */
  down?: boolean;
}

export type Link = Required<LinkOptions>;
/** The settings in which one host differs from the network. */
export type LinkChanges = { [Name in keyof Link]?: Link[Name] | undefined };

export const DEFAULT_LINK: Link = {
  latencyMs: 1,
  jitterMs: 0,
  loss: 0,
  bytesPerSecond: Infinity,
  down: false,
};

export function duration(given: unknown, what: string): number {
  if (typeof given === "number" && given >= 0 && given < Infinity) return given;
  throw invalidArgument(what, "a finite number of milliseconds, 0 or more", given);
}

function share(given: unknown, what: string): number {
  if (typeof given === "number" && given >= 0 && given <= 1) return given;
  throw invalidArgument(what, "a number from 0 to 1", given);
}

export const LINK_OPTIONS = {
  latencyMs: optional(duration),
  jitterMs: optional(duration),
  loss: optional(share),
  bytesPerSecond: optional((given: unknown, what) => checkPositive(what, given)),
  down: optional(flag()),
} satisfies OptionTable<LinkOptions>;

export function changed<Base extends LinkChanges>(base: Base, changes: LinkChanges): Base {
  const given = Object.entries<unknown>(changes).filter(([, value]) => value !== undefined);
  return { ...base, ...Object.fromEntries(given) };
}

/** A setting of the path between two hosts: the worse of their own, or else the network's. */
export function worse(one: number | undefined, other: number | undefined, usual: number): number {
  return Math.max(one ?? other ?? usual, other ?? one ?? usual);
}
