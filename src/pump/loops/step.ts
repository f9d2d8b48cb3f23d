/** What a game loop tells each step. */
export interface Step {
  /** How many steps ran before this one. */
  readonly index: number;
  /** The simulated time that a step covers, always `1000 / hz`. */
  readonly deltaMs: number;
  /** How long after its due time this step begins. */
  readonly lateMs: number;
  /** How many steps were left out just before this one, because the loop was over `maxLagMs` behind. */
  readonly skipped: number;
}
