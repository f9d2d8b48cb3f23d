import { setTimeout as sleep } from "node:timers/promises";

export default async function double({ value, sleepMs = 0 }) {
  if (value === undefined) throw new Error("No value.");
  await sleep(sleepMs);
  return 2 * value;
}
