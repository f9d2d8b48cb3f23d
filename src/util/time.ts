/** A delay that Node's timers take as meant. Past 32 bits, `Infinity` too, they fire at once. */
export function timerDelay(delayMs: number): number {
  return Math.min(delayMs, 2 ** 31 - 1);
}
