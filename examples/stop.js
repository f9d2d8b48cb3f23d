/** A signal that aborts at Ctrl-C (SIGINT) or SIGTERM, which then no longer kill the process. */
export function stopSignal() {
  const controller = new AbortController();
  // Not `once`: under `npm run`, one Ctrl-C can arrive twice, from the terminal and from npm.
  for (const name of ["SIGINT", "SIGTERM"]) process.on(name, () => controller.abort());
  // Left to end by itself, Node drops these handlers first, and a late signal would still kill it.
  process.once("beforeExit", () => process.exit());
  return controller.signal;
}
